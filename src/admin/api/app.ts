/** Routes about the application as a whole. */
import type { LogLevel } from "../../../mod.ts";
import type { Site } from "../router.ts";
import { type Exchange, readJson, Refusal, type Route } from "./route.ts";

export function appRoutes({ ctx, name, build, health }: Site): Route[] {
  const { mesh } = ctx;
  const instance = crypto.randomUUID();

  function describe(): object {
    const { notReady, notLive } = health.verdict();
    return {
      name,
      build: build ?? null,
      instance,
      state: mesh.state,
      ready: notReady.length === 0,
      live: notLive.length === 0,
      reasons: notReady,
      uptime: Math.round(performance.now()),
      memory: Deno.memoryUsage().rss,
      logLevel: mesh.logging.level,
    };
  }

  async function setLevel({ request, audited }: Exchange): Promise<object> {
    const body = await readJson(request, ctx.signal) as { level?: LogLevel } | undefined;
    try {
      mesh.setLogLevel(body?.level as LogLevel);
    } catch (error) {
      throw new Refusal(400, `${(error as Error).message}. Send a body such as {"level":"debug"}`);
    }
    audited.level = mesh.logging.level;
    return { level: mesh.logging.level };
  }

  return [
    { method: "GET", path: "app", answer: describe },
    { method: "GET", path: "log-level", answer: () => ({ level: mesh.logging.level }) },
    { method: "PUT", path: "log-level", action: "set log level", answer: setLevel },
  ];
}
