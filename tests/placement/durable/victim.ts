/** Publishes to its own durable subscriber, which gets stuck, until it is killed. */
import { Mesh } from "../../../mod.ts";
import { attach } from "./attach.ts";

const mesh = new Mesh({ name: "app", log: { level: "silent" } });
await mesh.add({
  name: "sink",
  subscribes: { take: { topic: "job.*", durable: true } },
  start: () => ({
    take(n) {
      console.log(n === 100 ? "stuck" : "handled", n);
      if (n === 100) return new Promise(() => {});
    },
  }),
});
await attach(mesh, JSON.parse(Deno.args[0]));
await mesh.start();
for (let n = 0; n < 20_000; n++) {
  await mesh.publish("job.new", n);
  console.log("stored", n);
  await new Promise((resolve) => setTimeout(resolve));
}
await mesh.stop();
