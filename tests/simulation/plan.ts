/** Random graphs, policies and operations, as plain data that fast-check can shrink. */
import fc from "fast-check";

const upTo = (max) => fc.nat({ max });
const pick = (...values) => fc.constantFrom(...values);
const list = (item, maxLength, minLength = 0) =>
  fc.array(item, { minLength, maxLength, size: "max" });
/** Gives `value` once in `odds` times, and shrinks to nothing. */
const rarely = (odds, value = fc.constant(true)) =>
  fc.oneof(
    { withCrossShrink: true },
    { arbitrary: fc.constant(undefined), weight: odds - 1 },
    { arbitrary: value, weight: 1 },
  );
const record = (fields) => fc.record(fields, { noNullPrototype: true });

/** Few different spans, so that things often fall on one instant. */
const span = pick(0, 0, 1, 5, 10, 10, 20, 50, 100);
const timeout = pick(100, 50, 20, 10, 0);
/** How a piece of a service's code ends. "late" outlasts every time-out; "abort" heeds the signal. */
const act = record({
  ms: rarely(2, span),
  end: pick("ok", "ok", "ok", "throw", "abort", "late", "hang"),
});
const restart = record({
  on: rarely(5, pick("always")),
  max: pick(3, 2, 1, 0, Infinity),
  within: pick(60_000, 60_000, 50),
  backoff: pick(0, 0, 10, 40),
}).filter(({ max, backoff }) => max < Infinity || backoff > 0); // Or time might never move.
const strategy = pick("one-for-one", "one-for-all", "rest-for-one");
const subscription = record({
  topic: pick("t.a", "t.b", "t.*", ">"),
  group: rarely(3, pick("g", "h")),
});

/** An operator's command. Here and below, a number stands for a service or a nested mesh. */
const command = record({
  kind: pick(
    ...["crash", "crash", "crash", "crash", "restart", "restart", "stopService", "startService"],
    ...["startService", "add", "add", "remove", "stop", "start"],
  ),
  target: upTo(9),
});
const sending = {
  kind: pick("ask", "tell", "tryTell", "publish"),
  target: upTo(9),
  count: pick(1, 1, 2, 5),
  timeout: rarely(3, pick(10, 0, 50, Infinity)),
  cancel: rarely(6, span),
  act: rarely(2, act),
};
/** Messages, whose handler may send more, add a child, or give a command. */
const send = record({
  ...sending,
  forward: rarely(3, record(sending)),
  child: rarely(20),
  command: rarely(15, command),
});

/** What a service does in one of its starts. After the last script, it behaves well. */
const script = record({
  start: rarely(3, act),
  ready: rarely(8, span),
  run: rarely(3, act),
  task: rarely(6, act),
  every: rarely(12, send),
  stop: rarely(4, act),
  cleanUp: rarely(6, act),
  subscribe: rarely(8, subscription),
  child: rarely(
    8,
    record({
      wait: fc.boolean(),
      start: rarely(2, act),
      stop: rarely(2, act),
      restart: rarely(2, restart),
    }),
  ),
  send: rarely(4, record({ when: pick("start", "abort", "stop"), send })),
});

const service = record({
  home: rarely(2, upTo(2)),
  needs: list(upTo(9), 2),
  after: rarely(5, upTo(9)),
  waitFor: rarely(10, upTo(9)),
  late: rarely(7),
  optional: rarely(3),
  infrastructure: rarely(10),
  bare: rarely(6),
  restart: rarely(2, restart),
  mailbox: rarely(
    2,
    record({
      capacity: pick(1, 2, 4),
      overflow: pick("wait", "reject", "drop-oldest", "drop-newest"),
      maxWaiting: rarely(4, pick(0, 2)),
    }),
  ),
  concurrency: rarely(4, pick(2, 3)),
  stopTimeout: rarely(6, timeout),
  subscribes: rarely(2, subscription),
  scripts: list(script, 2),
});

const group = record({
  home: rarely(3, upTo(1)),
  strategy,
  restart: rarely(2, restart),
  optional: rarely(3),
  late: rarely(8),
});

export const plans = record({
  seed: upTo(999),
  mesh: record({
    strategy,
    restart: fc.option(restart, { nil: undefined, freq: 3 }),
    startTimeout: pick(200, 200, 50),
    stopTimeout: pick(200, 200, 20),
    shutdownTimeout: pick(2000, 2000, 100, 10),
    drainDelay: rarely(4, span),
  }),
  faults: rarely(5),
  groups: list(group, 3),
  services: list(service, 6, 1),
  steps: list(
    record({ wait: rarely(2, span), ticks: rarely(3, upTo(6)), step: fc.oneof(command, send) }),
    16,
  ),
  /** Commands that a listener gives, within the mesh's own call, at its nth event. */
  reactions: rarely(4, list(record({ at: upTo(60), step: command }), 2, 1)),
  /** Whether the last stop waits until all is quiet. */
  patient: fc.boolean(),
});

/** The plan that a seed stands for, and the search for a smaller one that also fails `test`. */
export function checkSeed(seed, test, { shrink = true } = {}) {
  const options = { seed, numRuns: 1, unbiased: true, endOnFailure: !shrink };
  return fc.check(fc.asyncProperty(plans, test), options);
}
