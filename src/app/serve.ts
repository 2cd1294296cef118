/**
 * An HTTP server that stops with its service. `Deno.HttpServer.shutdown()` alone won't do: it
 * breaks uploads that are under way, and waits for ever on an event stream.
 */
import type { Context } from "../../mod.ts";
import { checkDuration, invalid } from "../actor/checks.ts";
import { within } from "../actor/timing.ts";

/** The least time that the last responses get to leave, in ms. */
const FLUSH = 250;

/** Options of {@linkcode serve}. */
export interface ServeOptions {
  /** The address to listen on. Default: "127.0.0.1". */
  hostname?: string;
  /** The port to listen on, or 0 for any free one. */
  port: number;
  /** A certificate chain and its key, both in PEM, to serve HTTPS with. */
  tls?: { cert: string; key: string };
  /** How long a stop waits for requests under way, in ms. Keep it below `stopTimeout`. Default: 5 s. */
  grace?: number;
  /** Gives the response when the handler throws. Default: the error is logged, and a 500. */
  onError?(error: unknown): Response | Promise<Response>;
}

/** What a handler of {@linkcode serve} gets beside the request. */
export interface ServeInfo {
  /** The client's address. */
  readonly remoteAddr: Deno.NetAddr;
  /** `Deno.upgradeWebSocket` for this request. A stop closes the socket with the code 1001. */
  upgrade(options?: Deno.UpgradeWebSocketOptions): Deno.WebSocketUpgrade;
}

/**
 * Serves HTTP until the service stops, and gives the server's URL. At the stop, new requests get a
 * 503, event streams and WebSockets are closed, and requests under way have `grace` to finish.
 *
 * @example
 * ```ts
 * import { service } from "@troupe/mesh";
 * import { serve } from "@troupe/mesh/app";
 *
 * export const web = service({
 *   name: "web",
 *   start(ctx) {
 *     const url = serve(ctx, { port: 8080 }, () => new Response("Hello!"));
 *     ctx.log.info("listening", { url });
 *   },
 * });
 * ```
 */
export function serve(
  ctx: Pick<Context, "defer" | "log">,
  options: ServeOptions,
  handler: (request: Request, info: ServeInfo) => Response | Promise<Response>,
): string {
  if (typeof handler !== "function") throw invalid("The handler of serve", "a function", handler);
  const { hostname = "127.0.0.1", port, tls, grace = 5000, onError = logError } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw invalid("The port of serve", "a whole number from 0 to 65535", port);
  }
  checkDuration("The grace of serve", grace);
  const traffic = new Traffic();
  const cut = new AbortController();

  function logError(error: unknown): Response {
    ctx.log.error("request failed", { error });
    return new Response("Internal Server Error", { status: 500 });
  }

  async function respond(request: Request, info: Deno.ServeHandlerInfo<Deno.NetAddr>) {
    if (traffic.isEnding) {
      const headers = { connection: "close", "retry-after": "1" };
      return new Response("The server is stopping", { status: 503, headers });
    }
    traffic.add(info.completed);
    const upgrade: ServeInfo["upgrade"] = (options) =>
      traffic.addSocket(Deno.upgradeWebSocket(request, options));
    const response = await handler(request, { remoteAddr: info.remoteAddr, upgrade });
    const isStream = /^text\/event-stream/i.test(response?.headers?.get("content-type") ?? "");
    return isStream ? traffic.addStream(response, info.completed) : response;
  }

  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    const hooks = { signal: cut.signal, onError, onListen() {} };
    server = Deno.serve({ hostname, port, ...tls, ...hooks }, respond);
  } catch (cause) {
    const reason = cause instanceof Deno.errors.AddrInUse
      ? "another program has that port; stop it, or choose another port"
      : (cause as Error).message;
    throw new Error(`Cannot listen on ${hostname}:${port}: ${reason}`, { cause });
  }
  ctx.defer(async () => {
    const began = performance.now();
    if (await within(grace, traffic.end())) {
      // A response that has ended may not have left yet. Deno throws at an abort after this.
      await within(Math.max(grace - (performance.now() - began), FLUSH), server.shutdown());
      return;
    }
    ctx.log.warn("cut off requests that had not finished", { grace });
    cut.abort();
    await server.finished;
  });
  const host = hostname === "0.0.0.0" ? "127.0.0.1" : hostname === "::" ? "::1" : hostname;
  return `http${tls ? "s" : ""}://${/^[^[]*:/.test(host) ? `[${host}]` : host}:${server.addr.port}`;
}

/** What a server has under way. */
class Traffic {
  /** The end of each exchange, and for one that would never end, the way to close it. */
  readonly #open = new Map<Promise<unknown>, (() => void) | undefined>();
  isEnding = false;

  add(ending: Promise<unknown>, close?: () => void): void {
    const forget = () => this.#open.delete(ended);
    const ended: Promise<unknown> = ending.then(forget, forget);
    this.#open.set(ended, close);
    if (this.isEnding) close?.();
  }

  addSocket(upgrade: Deno.WebSocketUpgrade): Deno.WebSocketUpgrade {
    const { socket } = upgrade;
    const close = () => {
      if (socket.readyState === WebSocket.CONNECTING) socket.addEventListener("open", close);
      else socket.close(1001, "The server is stopping");
    };
    this.add(new Promise((resolve) => socket.addEventListener("close", resolve)), close);
    return upgrade;
  }

  addStream(response: Response, completed: Promise<void>): Response {
    const valve = new TransformStream({
      start: (controller) => this.add(completed, () => controller.terminate()),
    });
    return new Response(response.body?.pipeThrough(valve), response);
  }

  /** Closes what would never end, and resolves when all has ended. */
  async end(): Promise<void> {
    this.isEnding = true;
    for (const close of this.#open.values()) close?.();
    while (this.#open.size > 0) await Promise.all(this.#open.keys());
  }
}
