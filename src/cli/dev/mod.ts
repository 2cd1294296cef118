/** `troupe dev`. */
import { dashboardLink } from "../admin/client.ts";
import { generate } from "../generate/mod.ts";
import { deno } from "../programs.ts";
import { ENTRY, Project } from "../project/project.ts";
import { note } from "../terminal.ts";
import { Application } from "./application.ts";
import { Changes } from "./changes.ts";

/** `deno task` may pass on a signal that we got from the terminal too, within this many ms. */
const ECHO = 300;

/** Calls `first` at a signal to stop, and `again` at a later one. */
function onSignals(first: () => void, again: () => void): Disposable {
  const names: Deno.Signal[] = Deno.build.os === "windows"
    ? ["SIGINT", "SIGBREAK"]
    : ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
  let since: number | undefined;
  const listener = () => {
    if (since === undefined) first();
    else if (performance.now() - since > ECHO) again();
    since ??= performance.now();
  };
  for (const name of names) Deno.addSignalListener(name, listener);
  return {
    [Symbol.dispose]: () => names.forEach((one) => Deno.removeSignalListener(one, listener)),
  };
}

export async function dev(args: readonly string[]): Promise<void> {
  const project = Project.find();
  const quit = new AbortController();
  const { signal } = quit;
  const quitting = new Promise<undefined>((resolve) => signal.onabort = () => resolve(undefined));
  let app: Application | undefined;
  using changes = new Changes(project);
  using _signals = onSignals(() => quit.abort(), () => app?.kill());

  async function reload(): Promise<void> {
    await generate(project, { signal });
    await deno(project.root, ["cache", "--quiet", ENTRY], { signal });
    await app?.stop();
    if (signal.aborted) return;
    const isFirst = app === undefined;
    app = new Application(project, args);
    // The link holds the token, so it must never reach a file or a pipe.
    const link = isFirst && Deno.stderr.isTerminal() && await dashboardLink();
    if (link) note(`[dev] Dashboard: ${link}`);
  }

  note(`[dev] Watching ${project.root}. Stop with Ctrl-C.`);
  try {
    while (!signal.aborted) {
      await reload().catch((error) => {
        if (signal.aborted) return;
        const state = app?.isRunning ? "The last good version keeps running" : "Nothing is running";
        note(`[dev] ${error.message}\n[dev] ${state}. Save a file to try again.`);
      });
      const path = await Promise.race([quitting, changes.next()]);
      if (path !== undefined) note(`[dev] ${path} changed.`);
    }
  } finally {
    await app?.stop();
  }
}
