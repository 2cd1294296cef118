import { Mesh } from "@troupe/mesh";

const mode = Deno.args[0];
const mesh = new Mesh({ stopTimeout: 600_000, shutdownTimeout: 600_000 });
await mesh.add({
  name: "worker",
  start: (ctx) => ({ spin: () => void (ctx.signal.aborted || ctx.self.tryTell("spin")) }),
  run: (ctx) => mode === "busy" && ctx.self.tell("spin"),
  stop() {
    console.log("stop hook");
    if (mode === "hung") return new Promise(() => {});
  },
});
await mesh.run();
console.log("run resolved");
