/** An application with one isolated service: `program.ts SCENE OPTIONS`, the options as JSON. */
import { Mesh } from "../../../mod.ts";
import { isolate } from "../../../src/placement/isolate/mod.ts";
import { subject } from "./subjects.ts";

const [scene, options] = Deno.args;
const mesh = new Mesh({ stopTimeout: 1000, log: { format: "pretty" } });
const module = import.meta.resolve("./subjects.ts");
await mesh.add(
  { name: "witness" },
  isolate({ ...subject, restart: undefined }, { module, ...JSON.parse(options) }),
);
const ref = mesh.ref(subject);
mesh.events.on("runtime ready", async () => {
  const { pid } = await ref.ask("who");
  console.log(`pid ${pid};`);
  if (scene === "spin") await ref.tell("spinInChildOf", pid === Deno.pid ? Deno.ppid : Deno.pid);
  else if (scene !== "idle") {
    console.log(JSON.stringify(await ref.ask(scene)));
    mesh.stop();
  }
});
await mesh.run();
