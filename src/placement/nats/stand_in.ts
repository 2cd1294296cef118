import { context, propagation } from "@opentelemetry/api";
import type { Call, Context, ForwardedCall, Meta, Service } from "../../../mod.ts";
import { pause, within } from "../../actor/timing.ts";
import { toError } from "../../errors/to_error.ts";
import { forwardingHandlers, measure, timeLeft } from "../wire/mod.ts";
import { Caller } from "./caller.ts";
import { REMINDER } from "./dial.ts";
import type { Link } from "./link.ts";

/** The most calls to one remote service that are unanswered. Others wait in the mailbox. */
const WINDOW = 1024;
/** How long a message that no one waits for may take to get into the far mailbox, in ms. */
const TELL_TIMEOUT = 30_000;
const PING_TIMEOUT = 3000;

/** The stand-in's own span, if there is one, is the parent of the far handler's. */
function traced(meta: Meta | undefined): Meta | undefined {
  if (meta === undefined) return undefined;
  const carrier = { ...meta };
  propagation.inject(context.active(), carrier);
  return carrier;
}

function forward(caller: Caller, message: unknown, call: ForwardedCall): Promise<unknown> {
  const { service, handler: name, wantsReply } = call;
  const type = call.kind === "ask" ? "ask" : "tell";
  const meta = traced(call.meta);
  const send = (signal: AbortSignal) =>
    caller.send(name, (id) => {
      const timeout = wantsReply ? timeLeft(call) : TELL_TIMEOUT;
      return { type, id, service, name, message, meta, timeout };
    }, signal);
  if (wantsReply) return send(call.signal);
  return limited(TELL_TIMEOUT + PING_TIMEOUT, send).catch((thrown) => {
    const error = toError(thrown);
    call.lose(error.name === "MailboxFullError" ? "overflow" : "stopped", error);
  });
}

/** Gives `send` a signal that aborts after `ms`, or with `signal`. */
async function limited(
  ms: number,
  send: (signal: AbortSignal) => Promise<unknown>,
  signal?: AbortSignal,
): Promise<void> {
  const controller = new AbortController();
  const sending = send(controller.signal);
  if (!await within(ms, sending, signal)) controller.abort(new Error(`No answer within ${ms} ms`));
  await sending;
}

function ping(caller: Caller, { signal }: Context): Promise<void> {
  return limited(PING_TIMEOUT, (limit) => caller.ping(limit), signal);
}

/** The service that takes the place, in this mesh, of one that other nodes run. */
export function standIn({ name, mailbox }: Service, link: Link, startTimeout: number): Service {
  let caller: Caller;
  return {
    name,
    // Dropping is left to the far mailbox. Here it would be an error for a `tell` that still waits.
    mailbox: mailbox?.overflow?.startsWith("drop") ? undefined : mailbox,
    placement: "remote",
    concurrency: WINDOW,
    startTimeout,
    checkMessage: (message) => void measure(message, `a message to "${name}"`, link.limit),
    async start(ctx) {
      const own = caller = ctx.use(new Caller(link, name));
      for (let reminded = -Infinity; await ping(own, ctx).then(() => false, () => true);) {
        await pause(100, ctx.signal);
        ctx.signal.throwIfAborted();
        if (Date.now() - reminded < REMINDER) continue;
        reminded = Date.now();
        ctx.log.warn("waiting for a node that runs it");
      }
      return forwardingHandlers((message, call: Call) =>
        forward(own, message, call as ForwardedCall)
      );
    },
    health: (ctx) => ping(caller, ctx),
    healthCheck: { interval: 1000, failures: 2 },
  };
}
