// A service in two child processes with no permission. One spins and is killed; the other answers.
//
//     deno run -A examples/isolate/main.ts
import { Mesh } from "@troupe/mesh";
import { isolate } from "@troupe/mesh/isolate";
import { matcher } from "./matcher.ts";

const isolated = isolate(matcher, {
  module: import.meta.resolve("./matcher.ts"),
  in: "process",
  replicas: 2,
  memory: 512,
  spinTimeout: 2000,
});

await using mesh = new Mesh({ log: { level: "silent" } });
await mesh.add(isolated);
await mesh.start();
const ref = mesh.ref(matcher);

await ref.ask("peek", "deno.json").catch((error) => console.log(`reading a file: ${error.name}`));

const runaway = ref.ask("test", { pattern: "^(a+)+$", text: `${"a".repeat(60)}!` })
  .catch((error) => error.message);
console.log(`meanwhile: ${await ref.ask("test", { pattern: "^t.a$", text: "tea" })}`);
console.log(`the runaway pattern: ${await runaway}`);

// New processes read the module afresh, and take over. No message is lost.
await isolated.replace();
console.log(`after a replacement: ${await ref.ask("test", { pattern: "^t.a$", text: "coffee" })}`);
