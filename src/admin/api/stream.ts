/** Server-sent events that are read from journals at the client's own pace. */
import { after } from "../../actor/timing.ts";
import type { Entry, Journal } from "../journal.ts";
import type { Client } from "../router.ts";
import { Refusal } from "./route.ts";

const MAX_STREAMS = 32;
/** A chunk ends with the entry that takes it past this many characters. */
const CHUNK = 65_536;
/** The longest silence, in ms: proxies close idle connections, and a write finds a dead one. */
const HEARTBEAT = 15_000;

/** A reader's place in a journal. */
export interface Cursor {
  readonly journal: Journal;
  /** The id of the last entry that it has seen. */
  position: number;
  accepts?(entry: Entry): boolean;
}

/** The open streams of one server. They end when `signal` aborts. */
export class Streams {
  readonly #signal: AbortSignal;
  #open = 0;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  /** Streams what the cursors have yet to see. `begin` gives the function to call at the end. */
  open(client: Client, cursors: readonly Cursor[], begin?: () => () => void): Response {
    if (this.#open >= MAX_STREAMS) {
      throw new Refusal(429, `${MAX_STREAMS} streams are open already; close one first`);
    }
    this.#open++;
    const signal = this.#signal;
    const onEnd = begin?.();
    const encoder = new TextEncoder();
    let isOver = false;
    let resume: (() => void) | undefined;
    const wake = () => resume?.();
    const end = () => {
      if (isOver) return;
      isOver = true;
      this.#open--;
      signal.removeEventListener("abort", wake);
      for (const { journal } of cursors) journal.readers.delete(wake);
      onEnd?.();
      wake();
    };
    signal.addEventListener("abort", wake);
    for (const { journal } of cursors) journal.readers.add(wake);
    client.gone.then(end);

    async function next(): Promise<string | undefined> {
      let isDue = false;
      const heartbeat = after(HEARTBEAT, () => (isDue = true, wake()));
      try {
        while (!isOver) {
          const text = cursors.map(advance).join("");
          if (text || signal.aborted) return text || undefined;
          if (isDue) return ":\n\n";
          await new Promise<void>((resolve) => resume = resolve);
        }
      } finally {
        resume = undefined;
        clearTimeout(heartbeat);
      }
    }

    const body = new ReadableStream<Uint8Array>({
      start: (controller) => controller.enqueue(encoder.encode(":\n\n")),
      async pull(controller) {
        const text = await next();
        if (text !== undefined) return controller.enqueue(encoder.encode(text));
        end();
        controller.close();
      },
      cancel: end,
    }, { highWaterMark: 0 });
    const headers = { "content-type": "text/event-stream", "x-accel-buffering": "no" };
    return new Response(body, { headers });
  }
}

/** Moves a cursor on by up to one chunk, and gives that chunk. */
function advance(cursor: Cursor): string {
  const missed = cursor.journal.first - cursor.position - 1;
  let text = missed > 0 ? `event: gap\ndata: {"missed":${missed}}\n\n` : "";
  for (const entry of cursor.journal.after(cursor.position)) {
    cursor.position = entry.id;
    if (cursor.accepts?.(entry) ?? true) text += `event: ${entry.event}\ndata: ${entry.json}\n\n`;
    if (text.length > CHUNK) break;
  }
  return text;
}
