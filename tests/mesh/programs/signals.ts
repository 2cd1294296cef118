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
    if (mode !== "echo") return;
    // The stop outlasts the second signal, and no time passes for the mesh.
    return new Promise((resolve) => {
      Deno.addSignalListener("SIGINT", () => setTimeout(resolve));
      Deno.kill(Deno.pid, "SIGINT");
    });
  },
});
if (mode === "echo") performance.now = () => 0;
await mesh.run();
console.log("run resolved");
