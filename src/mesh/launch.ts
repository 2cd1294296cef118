/** A service's way up: the wait for its needs, then its start. */
import { Consumer } from "../actor/consumer.ts";
import { Handlers } from "../actor/handlers.ts";
import { after, isThenable } from "../actor/timing.ts";
import { ServiceError, ServiceUnavailableError, StartTimeoutError } from "../errors/runtime.ts";
import { showPath } from "./graph.ts";
import { halt } from "./halt.ts";
import { describeMember } from "./info.ts";
import { Life } from "./life.ts";
import type { Member } from "./member.ts";
import { fail } from "./supervisor.ts";

/** Makes a member that has stopped ready for another {@linkcode launch}. */
export function reset(member: Member): void {
  member.failure = undefined;
  member.outcome = "stopped";
  member.mailbox.closed = undefined;
}

/** Starts a member the moment that it can start. What goes wrong goes to its supervisor. */
export function launch(member: Member): void {
  const { needs, after, definition, group } = member;
  const mustWait = group || needs.length > 0 || after.length > 0 || definition.waitFor;
  if (mustWait) launchWhenFree(member, member.epoch);
  else start(member);
}

async function launchWhenFree(member: Member, epoch: number): Promise<void> {
  const { name, runtime, definition } = member;
  const { events, graph } = runtime;
  if (!member.group) events.fire("runtime dependency resolution start", { service: name });
  try {
    // A need may restart while another is waited for, so it takes one pass with no wait at all.
    for (let waited = true; waited && member.epoch === epoch;) {
      waited = false;
      for (const other of graph.prerequisites(member)) {
        while (!other.isSettledIn(runtime) && member.epoch === epoch) {
          waited = true;
          await other.changed();
        }
      }
      if (waited || member.epoch !== epoch) continue;
      checkNeeds(member);
      if (definition.waitFor === undefined || conditionHolds(member)) break;
      member.timer ??= timeOut(member, () => "waitFor() has not become true");
      waited = true;
      await runtime.changed();
    }
  } catch (error) {
    if (member.epoch === epoch) fail(member, error, { final: true });
  }
  if (member.epoch !== epoch) return;
  if (member.group) return becomeReady(member, 0);
  events.fire("runtime dependency resolution end", { service: name });
  if (member.epoch === epoch) start(member);
}

function checkNeeds({ name, needs, runtime }: Member): void {
  for (const needed of needs) {
    const need = runtime.graph.members.get(needed);
    if (!need?.isDoomed && (need?.state === "running" || need?.state === "done")) continue;
    const why = !need ? "is not in the mesh" : need.isDoomed ? "is stopping" : `has ${need.state}`;
    const message = `Cannot start "${name}": it needs "${needed}", which ${why}`;
    throw new ServiceUnavailableError(needed, message, need?.failure && { cause: need.failure });
  }
}

function conditionHolds(member: Member): boolean {
  const running = [...member.runtime.graph.members.values()]
    .filter(({ state }) => state === "running");
  const holds = member.definition.waitFor!(running.map(describeMember));
  if (isThenable(holds)) {
    holds.then(undefined, () => {});
    throw new TypeError("waitFor() must answer at once, but gave a promise; await that in start()");
  }
  if (!holds) return false;
  member.waitedFor ??= running;
  return true;
}

function timeOut(member: Member, explain: () => string): ReturnType<typeof after> {
  const timeout = member.timeout("startTimeout");
  return after(timeout, () => {
    const chain = member.runtime.graph.waitingChain(member);
    const message = `Service "${member.name}" was not ready within ${timeout} ms: ${explain()}` +
      (chain.length > 1 ? `. It holds up ${showPath(chain)}` : "");
    if (member.life) member.life.starting = undefined; // It has had its time.
    fail(member, new StartTimeoutError(member.name, message));
  });
}

function start(member: Member): void {
  if (member.runtime.session!.isHurried) return void halt(member);
  const epoch = member.claim("starting");
  if (member.epoch !== epoch) return;
  member.rank ||= ++member.runtime.ranks;
  const life = member.life = new Life(member);
  const began = Date.now();
  try {
    checkDurables(member);
    const readiness = life.begin();
    if (readiness !== undefined) return awaitReadiness(life, readiness, epoch, began);
  } catch (error) {
    return life.fail(error);
  }
  if (member.epoch === epoch) becomeReady(member, Date.now() - began);
}

function awaitReadiness(life: Life, readiness: Promise<void>, epoch: number, began: number): void {
  const { member } = life;
  readiness.then(
    () => member.epoch === epoch && becomeReady(member, Date.now() - began),
    (error) => life.fail(error),
  );
  if (member.epoch !== epoch) return;
  member.timer = timeOut(
    member,
    () => life.consumer ? "ready() has not become true" : "start() has not returned",
  );
}

function checkDurables({ name, subscribers }: Member): void {
  const unfed = subscribers.find(({ durable, feeder }) => durable && !feeder);
  if (unfed === undefined) return;
  throw new ServiceError(
    name,
    `Service "${name}" has a durable subscription to "${unfed.topic}", but the mesh has no store ` +
      `for it. Run it with main(), or call durable(mesh) from "@troupe/mesh/nats" first`,
  );
}

/** A nested mesh has no handlers, and must say so to whoever calls it. */
function withoutHandlers(member: Member): Consumer {
  return new Consumer(member.mailbox, { fail() {} }, new Handlers(undefined, member), 1);
}

function becomeReady(member: Member, startTime: number): void {
  const { life, runtime, name } = member;
  member.rank ||= ++runtime.ranks;
  member.startTime = startTime;
  member.wasReady = true;
  member.mailbox.attach(life?.consumer ?? withoutHandlers(member));
  const epoch = member.claim("running");
  if (member.epoch !== epoch) return;
  runtime.events.fire("service initialized", { service: name, startTime });
  life?.checkDone();
}
