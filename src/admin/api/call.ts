/** The route that calls a handler. */
import { after } from "../../actor/timing.ts";
import { ServiceError } from "../../errors/runtime.ts";
import { toError } from "../../errors/to_error.ts";
import { toPlain } from "../../log/mod.ts";
import type { Site } from "../router.ts";
import { type Exchange, jsonText, readJson, Refusal, type Route, wholeNumber } from "./route.ts";
import { findService } from "./services.ts";

const MAX_TIMEOUT = 3_600_000;
const MAX_REPLY = 16 * 1024 * 1024;
/** When a call begins to watch for its client's leaving, in ms. */
const PATIENCE = 1000;
const STATUSES = new Map([
  ["UnknownHandlerError", 404],
  ["MailboxFullError", 503],
  ["ServiceUnavailableError", 503],
  ["AskTimeoutError", 504],
]);

/** Asks on a client's behalf. The call is given up if the client leaves, or the server stops. */
export async function ask(
  { ctx }: Site,
  { request }: Exchange,
  call: { service: string; handler: string; message?: unknown; timeout?: number },
): Promise<unknown> {
  const { service, handler, message, timeout } = call;
  const controller = new AbortController();
  const giveUp = () => controller.abort();
  ctx.signal.addEventListener("abort", giveUp);
  // Only `request.signal` tells of that, and Deno prints a notice the first time that it is used.
  const timer = after(PATIENCE, () => request.signal.addEventListener("abort", giveUp));
  try {
    return await ctx.mesh.ref(service).ask(handler, message, {
      timeout,
      signal: controller.signal,
    });
  } catch (cause) {
    // The same error about another service is one that the handler ran into.
    const status = cause instanceof ServiceError && cause.service === service &&
      STATUSES.get(cause.name);
    throw new Refusal(status || 500, toError(cause).message, { cause });
  } finally {
    clearTimeout(timer);
    ctx.signal.removeEventListener("abort", giveUp);
  }
}

export function callRoutes(site: Site): Route[] {
  async function answer(exchange: Exchange): Promise<Response> {
    const { request, query, params: { service, handler } } = exchange;
    findService(site.ctx.mesh, service);
    const timeout = wholeNumber(query, "timeout", MAX_TIMEOUT);
    const message = await readJson(request, site.ctx.signal);
    return jsonText(encode(await ask(site, exchange, { service, handler, message, timeout })));
  }
  return [{ method: "POST", path: "services/:service/call/:handler", action: "call", answer }];
}

/** The whole reply, unmasked: unlike a log's reader, the caller asked for it. */
function encode(reply: unknown): string {
  let problem = `it is longer than ${MAX_REPLY} characters`;
  try {
    const text = JSON.stringify({ reply: reply ?? null }, substitute);
    if (text.length <= MAX_REPLY) return text;
  } catch (error) {
    problem = toError(error).message;
  }
  throw new Refusal(500, `The handler ran, but its reply can't be sent as JSON: ${problem}`);
}

function substitute(_key: string, value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  if (value instanceof Map || value instanceof Set) return [...value];
  if (value instanceof Uint8Array) return value.toBase64();
  return value instanceof Error ? toPlain(value) : value;
}
