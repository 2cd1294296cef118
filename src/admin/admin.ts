/** The admin service: its start and its stop. This file and its imports are all that a start loads. */
import type { Context, Service } from "../../mod.ts";
import { invalid } from "../actor/checks.ts";
import { within } from "../actor/timing.ts";
import { ServiceError } from "../errors/runtime.ts";
import { HealthMonitor } from "./health.ts";
import { recordDeadLetters, recordLogs } from "./journal.ts";
import { type AdminOptions, DEFAULT_ADDRESS, parseAddress, parseToken } from "./options.ts";
import { type Responder, router, type Site } from "./router.ts";

/** The handlers of the admin service. */
export interface AdminHandlers {
  /** Where it listens, such as `http://127.0.0.1:2223`; undefined if the default was taken. */
  url(): string | undefined;
}

/** How long a stop waits for responses that are under way, in ms. */
const GRACE = 250;

/**
 * The admin server: a service named "admin" that starts first and stops last. It also runs the
 * other services' `health()` checks. Throws a `TypeError` if an option is not valid.
 */
export function admin(options: AdminOptions = {}): Service<AdminHandlers> {
  const { address = DEFAULT_ADDRESS, name, build, metrics } = options;
  const { hostname, port } = parseAddress(address);
  const given = parseToken(options.token);
  if (metrics !== undefined && typeof metrics !== "function") {
    throw invalid("The admin server's metrics", "a function that gives text", metrics);
  }
  const token = given ?? crypto.getRandomValues(new Uint8Array(24)).toHex();

  function start(ctx: Context): AdminHandlers {
    const site: Site = {
      ctx,
      name: name ?? ctx.mesh.name,
      build,
      hostname,
      token,
      metrics,
      health: new HealthMonitor(ctx),
      logs: recordLogs(ctx),
      deadLetters: recordDeadLetters(ctx),
    };
    try {
      const url = serve(ctx, hostname, port, router(site));
      ctx.log.info("listening", { url });
      if (given === undefined) showLink(`${url}/#token=${token}`);
      return { url: () => url };
    } catch (cause) {
      const problem = `cannot listen on ${address}: ${explain(cause)}. Choose another address ` +
        "with ADMIN_ADDR, or set that to off";
      if (options.address !== undefined) {
        throw new ServiceError(ctx.name, `The admin server ${problem}`, { cause });
      }
      ctx.log.warn(`going on without probes, metrics or a dashboard: ${problem}`);
      return { url: () => undefined };
    }
  }

  return { name: "admin", infrastructure: true, start };
}

function explain(error: unknown): string {
  return error instanceof Deno.errors.AddrInUse
    ? "another program, perhaps another copy of this one, has that port"
    : (error as Error).message;
}

/** Listens until the service stops, and gives the URL. */
function serve(ctx: Context, hostname: string, port: number, respond: Responder): string {
  const closing = new AbortController();
  const underWay = new Set<Promise<unknown>>();
  const server = Deno.serve({
    hostname,
    port,
    signal: closing.signal,
    onListen() {},
    onError(error) {
      ctx.log.error("request failed", { error });
      return Response.json({ error: "The request failed; see the log" }, { status: 500 });
    },
  }, (request, { completed, remoteAddr }) => {
    const sent: Promise<unknown> = completed.catch(() => {}).then(() => underWay.delete(sent));
    underWay.add(sent);
    return respond(request, { address: remoteAddr.hostname, gone: sent });
  });
  // `shutdown()` waits for as long as a client cares to stall, but an abort drops a response that
  // has ended and not yet left. Deno allows only one of the two.
  ctx.defer(async () => {
    const isQuiet = underWay.size === 0 || await within(GRACE, Promise.all(underWay));
    if (!isQuiet) closing.abort();
    await within(GRACE, isQuiet ? server.shutdown() : server.finished);
  });
  const host = hostname === "0.0.0.0" ? "127.0.0.1" : hostname === "::" ? "::1" : hostname;
  return `http://${host.includes(":") ? `[${host}]` : host}:${server.addr.port}`;
}

/** Shows the link to a person. It holds the token, so it must never reach a file or a pipe. */
function showLink(link: string): void {
  const terminal = [Deno.stderr, Deno.stdout].find((stream) => stream.isTerminal());
  terminal?.writeSync(new TextEncoder().encode(`Dashboard: ${link}\n`));
}
