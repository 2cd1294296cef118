/** The first connection to the broker, and how the client keeps it up. */
import type { NatsConnection, NodeConnectionOptions } from "@nats-io/transport-node";
import { type Context, ServiceUnavailableError } from "../../../mod.ts";
import { within } from "../../actor/timing.ts";
import { walk } from "../../errors/chain.ts";
import { toError } from "../../errors/to_error.ts";
import { connect } from "./connect.ts";

const RETRY = 250;
/** How often a wait is mentioned in the log, in ms. */
export const REMINDER = 10_000;

const TUNING: NodeConnectionOptions = {
  maxReconnectAttempts: -1,
  ignoreAuthErrorAbort: true,
  reconnectTimeWait: RETRY,
  reconnectJitterTLS: RETRY,
  timeout: 5000,
  // A silent broker is given up on within 6 s, which is less than a service has to stop.
  pingInterval: 2000,
  maxPingOut: 2,
  noAsyncTraces: true,
};

/** What to do about an error that no further try would mend. */
function remedy(error: unknown): string | undefined {
  const text = [...walk(error)].map((link) => {
    const { name, message, code } = Object(link);
    return `${name} ${message} ${code}`;
  }).join();
  if (/NotCapable|Requires net access/.test(text)) return "Allow it with --allow-net";
  if (/Authorization|AuthenticationExpired/.test(text)) {
    return "Check NATS_USER and NATS_PASSWORD, NATS_TOKEN, NATS_NKEY or NATS_CREDS";
  }
  if (/support 'tls'/.test(text)) return "Turn on the server's TLS, or use nats:// without NATS_CA";
  if (/cert|UnknownIssuer|alert/i.test(text)) {
    return "Check the host's name, NATS_CA, and if the server asks for them, NATS_CERT and NATS_KEY";
  }
}

/** Tries until it is connected, the service stops, or the broker turns it down. */
export async function dial(options: NodeConnectionOptions, ctx: Context): Promise<NatsConnection> {
  const { signal, log } = ctx;
  // In TLS 1.3 a server turns down a client's certificate after the handshake, by a late alert.
  let alert: Error | undefined;
  const hear = (error: Error) => /alert/i.test(error.message) && (alert = error);
  let reminded = -Infinity;
  // Without this the client would also forget, for good, each server that is down at the start.
  const waitOnFirstConnect = ({ server, error }: { server: string; error: Error }) => {
    if (signal.aborted || remedy(alert ?? error)) return false;
    if (Date.now() - reminded < REMINDER) return true;
    reminded = Date.now();
    log.warn("waiting for NATS", { server, reason: toError(error).message });
    return true;
  };
  const connecting = connect({ ...TUNING, ...options, waitOnFirstConnect }, hear);
  await within(Infinity, connecting, signal);
  if (signal.aborted) await within(4 * RETRY, connecting.then((late) => late.close()));
  signal.throwIfAborted();
  return await connecting.catch((error) => {
    const cause = alert ?? toError(error);
    const problem = [cause.message, remedy(cause)].filter(Boolean).join(". ");
    const message = `Cannot connect to NATS at ${options.servers}: ${problem}`;
    throw new ServiceUnavailableError(ctx.name, message, { cause });
  });
}
