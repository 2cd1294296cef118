import { Mesh } from "@troupe/mesh";

const mesh = new Mesh({ log: { level: "silent" } });
const callee = {
  name: "callee",
  start: () => ({ no: () => Promise.reject(new Error("refused")) }),
};
const leaks = {
  start: { start: () => void Promise.reject(new Error("in start")) },
  handler: {
    start: (ctx) => (ctx.self.tell("h"), { h: () => void Promise.reject(new Error("in handler")) }),
  },
  timer: { start: () => void setTimeout(() => Promise.reject(new Error("in timer")), 1) },
  caller: { needs: { callee }, start: (ctx) => void ctx.deps.callee.ask("no") },
};
await mesh.add(
  callee,
  ...Object.entries(leaks).map(([name, x]) => ({ name, optional: true, ...x })),
);
let failures = 0;
mesh.events.on("service failed", () => {
  if (++failures < 4) return;
  console.log(JSON.stringify(mesh.services().map(({ name, error }) => [name, error?.message])));
  if (Deno.args[0] === "ownerless") Promise.reject(new Error("no service's"));
  else mesh.stop();
});
await mesh.run();
