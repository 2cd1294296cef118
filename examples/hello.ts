// Two services: one answers, and one asks and then ends the program.
import { Mesh, service } from "@troupe/mesh";

const greeter = service({
  name: "greeter",
  start: () => ({ greet: (name: string) => `Hello, ${name}!` }),
});

const visitor = service({
  name: "visitor",
  needs: { greeter },
  async run(ctx) {
    console.log(await ctx.deps.greeter.ask("greet", "world"));
    await ctx.mesh.stop();
  },
});

const mesh = new Mesh({ name: "hello" });
await mesh.add(greeter, visitor);
await mesh.run();
