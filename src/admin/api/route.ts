/** What the API's routes are made of. */
import { within } from "../../actor/timing.ts";
import { decodeText } from "../../text/decode.ts";
import type { Client } from "../router.ts";

const MAX_BODY = 1024 * 1024;
const BODY_TIMEOUT = 10_000;

/** One request that has passed the token check. */
export interface Exchange {
  readonly request: Request;
  readonly client: Client;
  readonly query: URLSearchParams;
  /** The decoded values of the path's `:name` segments. */
  readonly params: Readonly<Record<string, string>>;
  /** Fields for the audit record, beside `params`. */
  readonly audited: Record<string, unknown>;
}

export interface Route {
  readonly method: "GET" | "POST" | "PUT";
  /** The path after `/api/`. */
  readonly path: string;
  /** The name in the audit log of a route that changes something. */
  readonly action?: string;
  /** Gives a response, or a value to send as JSON. */
  answer(exchange: Exchange): unknown;
}

/** An error that is the answer. Its `cause`, if any, is sent as the `detail`. */
export class Refusal extends Error {
  constructor(readonly status: number, message: string, options?: ErrorOptions) {
    super(message, options);
  }
}

/** A response of text that is JSON already. */
export function jsonText(text: string): Response {
  return new Response(text, { headers: { "content-type": "application/json" } });
}

/** The query's parameter `name`, as a whole number from 0 to `most`. */
export function wholeNumber(
  query: URLSearchParams,
  name: string,
  most: number = Number.MAX_SAFE_INTEGER,
): number | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  if (/^\d+$/.test(text) && Number(text) <= most) return Number(text);
  throw new Refusal(400, `The parameter "${name}" must be a whole number from 0 to ${most}`);
}

/** The request's body as JSON, or undefined if it is empty. */
export async function readJson(request: Request, signal: AbortSignal): Promise<unknown> {
  if (request.body === null) return undefined;
  const reader = request.body.getReader();
  const reading = readAll(reader);
  if (!await within(BODY_TIMEOUT, reading, signal)) {
    reader.cancel().catch(() => {});
    throw new Refusal(408, `The body did not arrive within ${BODY_TIMEOUT} ms`);
  }
  const bytes = await reading;
  try {
    const text = decodeText(bytes, "the body");
    return text.trim() === "" ? undefined : JSON.parse(text);
  } catch {
    // The parser's message quotes the body, which may hold a secret and would be audited.
    throw new Refusal(400, `The body must be JSON, such as {"id":1} or "text" with its quotes`);
  }
}

async function readAll(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<Uint8Array> {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  for (let size = 0; size <= MAX_BODY;) {
    const { done, value } = await reader.read().catch(() => {
      throw new Refusal(400, "The body was cut short");
    });
    if (done) return await new Blob(chunks).bytes();
    chunks.push(value as Uint8Array<ArrayBuffer>);
    size += value.length;
  }
  reader.cancel().catch(() => {});
  throw new Refusal(413, `The body must be at most ${MAX_BODY} bytes`);
}
