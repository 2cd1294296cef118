import type { Msg } from "@nats-io/transport-node";
import { within } from "../../../actor/timing.ts";
import type { Link } from "../link.ts";
import { NANOS_PER_MS } from "./layout.ts";

/** How long the broker keeps a request for messages, and how much longer we do, in ms. */
const EXPIRY = 2000;
const SLACK = 2000;
/** The statuses that end a request in the ordinary way. */
const EXPIRED = [404, 408];

/**
 * Asks a consumer for up to `most` messages. Unlike the client's `fetch`, it still yields those
 * that were on their way when `signal` aborted, so that they can be given back without waiting out
 * their lease. It throws if the broker says that something is wrong, or says nothing.
 */
export async function* pull(
  link: Link,
  consumer: string,
  most: number,
  signal: AbortSignal,
): AsyncGenerator<Msg> {
  link.require("take stored messages");
  const arrived: Msg[] = [];
  let left = most;
  let problem: string | undefined;
  let wake = () => {};
  const end = (why?: string) => ([left, problem] = [0, why], wake());
  const inbox = link.subjects.newInbox();
  const listener = link.listen(inbox, (message) => {
    const { code = 0, description } = message.headers ?? {};
    if (code !== 0) return end(EXPIRED.includes(code) ? undefined : `${code} ${description}`);
    arrived.push(message);
    left--;
    wake();
  });
  const unwatch = link.watch(() => end("the connection to NATS was lost"));
  const request = JSON.stringify({ batch: most, expires: EXPIRY * NANOS_PER_MS });
  link.send(`$JS.API.CONSUMER.MSG.NEXT.${consumer}`, request, inbox);
  try {
    while (left > 0 && !signal.aborted) {
      const news = new Promise<void>((resolve) => wake = resolve);
      if (arrived.length > 0) yield* arrived.splice(0);
      else if (!await within(EXPIRY + SLACK, news, signal) && !signal.aborted) end("no answer");
    }
  } finally {
    unwatch();
    const ending = listener.end();
    if (signal.aborted) await ending;
  }
  yield* arrived;
  if (problem) throw new Error(`JetStream gave no messages: ${problem}`);
}
