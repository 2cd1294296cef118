/** The soak's server, on the folder that it is given. It answers each line of stdin with its state. */
import { Mesh } from "@troupe/mesh";
import { sshService } from "@troupe/mesh/lockbox";
import { setAuditSink } from "../../src/log/audit.ts";

/** What the server says of itself. */
export interface State {
  port: number;
  /** The bytes that its heap and its buffers hold after a collection. */
  heap: number;
  rss: number;
  /** How many audit records there were of commands that succeeded. */
  succeeded: number;
}

const [folder, programs] = Deno.args;
let succeeded = 0;
setAuditSink(({ result }) => void (result === "ok" && succeeded++));
const ssh = sshService({
  root: `${folder}/work`,
  allowed: { sh: "/bin/sh", sha256sum: "/usr/bin/sha256sum" },
  concurrency: Number(programs),
  authorizedKeys: `${folder}/authorized_keys`,
  hostKeys: `${folder}/host_keys`,
  port: 0,
});
await using mesh = new Mesh({ log: { level: "warn", destination: Deno.stderr } });
await mesh.add(ssh);
await mesh.start();
const { port } = await mesh.ref(ssh).ask("address");
for await (const _ of Deno.stdin.readable) {
  // Buffers are freed a moment after the collection that finds them unused.
  for (let round = 0; round < 3; round++) {
    Reflect.get(globalThis, "gc")();
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  const { heapUsed, external, rss } = Deno.memoryUsage();
  console.log(JSON.stringify({ port, heap: heapUsed + external, rss, succeeded } satisfies State));
}
