import { Mesh } from "@troupe/mesh";

const { signal } = new AbortController();

async function cycle() {
  const mesh = new Mesh({ log: { level: "silent" } });
  await mesh.add({
    name: "a",
    subscribes: { on: "t" },
    start: (ctx) => (ctx.every(60_000, () => {}), { on: () => Promise.resolve() }),
  });
  const running = mesh.run({ signal });
  await mesh.publish("t");
  await mesh.ref("a").ask("on");
  await mesh.stop();
  await running;
  return new WeakRef(mesh);
}

const meshes = [];
for (let count = 0; count < 300; count++) meshes.push(await cycle());
await new Promise((resolve) => setTimeout(resolve));
globalThis.gc();
console.log(meshes.filter((mesh) => mesh.deref()).length);
// A signal listener that was left behind would swallow this.
Deno.kill(Deno.pid, "SIGTERM");
setTimeout(() => {}, 20_000);
