/** `troupe dev`. */
import { dashboardLink } from "../admin/client.ts";
import { generate } from "../generate/mod.ts";
import { deno } from "../programs.ts";
import { ENTRY, Project } from "../project/project.ts";
import { catchSignals } from "../signals.ts";
import { note } from "../terminal.ts";
import { Application } from "./application.ts";
import { Changes } from "./changes.ts";

export async function dev(args: readonly string[]): Promise<void> {
  const project = Project.find();
  let app: Application | undefined;
  using changes = new Changes(project);
  using signals = catchSignals(() => app?.kill());
  const { signal } = signals;
  const quitting = new Promise<undefined>((resolve) => signal.onabort = () => resolve(undefined));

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
