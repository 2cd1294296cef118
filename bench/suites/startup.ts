/** How long a process takes from its spawn until `main()` has one service ready. */
import { fromFileUrl } from "@std/path";
import { alternate } from "../measure.ts";
import type { Row } from "../row.ts";

const CONFIG = fromFileUrl(import.meta.resolve("../../deno.json"));

/** Each prints a line when it is ready. The application lives on until Deno has cached its code. */
const SCRIPTS = {
  empty: `console.log("ready");`,
  // What any application with probes and a clean stop needs of Deno.
  server: `
    Deno.addSignalListener("SIGTERM", () => {});
    Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => new Response());
    setInterval(() => {}, 1000);
    console.log("ready");
    Deno.exit();`,
  app: `
    import { service } from "${import.meta.resolve("../../mod.ts")}";
    import { main } from "${import.meta.resolve("../../src/app/mod.ts")}";
    const one = service({
      name: "one",
      start: () => ({ echo: (message) => message }),
      onRuntimeReady: () => (console.log("ready"), setTimeout(() => Deno.exit(), 20)),
    });
    await main({ name: "startup", services: [one] });`,
};

function starter(cwd: string, script: string) {
  const command = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--config", CONFIG, script],
    cwd,
    env: { ADMIN_ADDR: "127.0.0.1:0" },
    stdout: "piped",
    stderr: "null",
  });
  return async () => {
    const began = performance.now();
    const child = command.spawn();
    let ready = NaN;
    for await (const _ of child.stdout) ready ||= performance.now() - began;
    if (!(await child.status).success || !ready) throw new Error(`${script} did not become ready`);
    return ready;
  };
}

export default async function (): Promise<Row[]> {
  await using cleanUp = new AsyncDisposableStack();
  const cwd = await Deno.makeTempDir();
  cleanUp.defer(() => Deno.remove(cwd, { recursive: true }));
  for (const [name, source] of Object.entries(SCRIPTS)) {
    await Deno.writeTextFile(`${cwd}/${name}.ts`, source);
  }
  const [empty, server, ours] = await alternate(
    Object.keys(SCRIPTS).map((name) => starter(cwd, `${name}.ts`)),
    31,
  );
  const row = { work: "main() ready, with the admin server and metrics", unit: "ms", ours };
  return [
    { ...row, peer: "An empty script", theirs: empty, target: { atMost: 2 } },
    { ...row, peer: "A bare Deno.serve", theirs: server },
  ];
}
