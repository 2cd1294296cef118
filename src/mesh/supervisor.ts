/** What follows when a service fails or finishes: the one place where policy is applied. */
import { after } from "../actor/timing.ts";
import { ServiceError, ServiceFailedError, StartTimeoutError } from "../errors/runtime.ts";
import { describe, toError } from "../errors/to_error.ts";
import { endLife, halt, haltAll } from "./halt.ts";
import { launch, reset } from "./launch.ts";
import { Member } from "./member.ts";
import type { RestartBudget } from "./restart_budget.ts";
import { stopInOrder } from "./stop_order.ts";

/** The budgets that may pay for a member's restart, in the order in which they are tried. */
function budgetsOf({ budget, group, parent }: Member): RestartBudget[] {
  const shared = parent?.group && (group || !budget) ? parent.budget : undefined;
  return [budget, shared].filter((one) => one !== undefined);
}

function tryRestart(member: Member): boolean {
  for (const budget of budgetsOf(member)) {
    const delay = budget.spend();
    if (delay === undefined) continue;
    if (budget !== member.budget) member.budget?.reset();
    restart(affectedBy(member), delay);
    return true;
  }
  return false;
}

/** The members that restart with this one, by its mesh's strategy. */
function affectedBy(member: Member): Member[] {
  const { parent, runtime: { graph } } = member;
  const strategy = parent!.group?.options.strategy ?? "one-for-one";
  if (strategy === "one-for-one" || !member.wasReady) return [member];
  const siblings = [...parent!.children!].filter((one) =>
    one === member || (one.isLive && one.isInfrastructure === member.isInfrastructure)
  );
  if (strategy === "one-for-all") return siblings;
  const dependents = graph.closure(member, "dependents");
  const needs = graph.closure(member, "prerequisites");
  const position = siblings.indexOf(member);
  return siblings.filter((one, index) =>
    dependents.has(one) || index >= position && !needs.has(one)
  );
}

/** Handles a member's failure. If it is `final`, another try of that member would be pointless. */
export function fail(member: Member, thrown: unknown, { final = false } = {}): void {
  const { runtime, name } = member;
  const cause = toError(thrown);
  const isExplained = cause instanceof StartTimeoutError && cause.service === name;
  const when = member.state === "running" ? "failed" : "failed to start";
  const failure = isExplained
    ? cause
    : new ServiceFailedError(name, `Service "${name}" ${when}: ${describe(cause)}`, { cause });

  const fallen = new Map<Member, number>();
  // A listener may act on a failure, by restarting or removing the service, say.
  const isOurs = (one: Member) => one.epoch === fallen.get(one);
  const haltFallen = () => fallen.forEach((_, one) => !one.group && isOurs(one) && halt(one));
  for (let subject = member;; subject = subject.parent!) {
    subject.outcome = "failed";
    subject.failure = failure;
    fallen.set(subject, crash(subject, subject === member ? cause : failure));
    if (!isOurs(subject)) return haltFallen();
    const { definition, onTrial, parent, isDoomed } = subject;
    if (!isDoomed && !(final && subject === member) && tryRestart(subject)) return;
    if (definition.optional || onTrial || isDoomed) {
      haltFallen();
      if (subject.group && isOurs(subject)) haltAll(subject.withServices());
      return;
    }
    if (parent === runtime.root || !parent!.isLive) {
      runtime.report([failure]);
      if (parent === runtime.root) runtime.session!.stop("failure", failure);
      // The rest of a failed mesh is stopped by what stops its parent, in the proper order.
      return haltFallen();
    }
  }
}

/** Takes a failed member out of service at once. Its state changes when its fate is known. */
function crash(member: Member, error: Error): number {
  const epoch = member.claim(member.state);
  member.failures++;
  member.error = error;
  member.mailbox.detach();
  member.life?.abort();
  member.runtime.events.fire("service failed", { service: member.name, error });
  return epoch;
}

/** Handles a member whose `run` has returned, and which has no handlers. */
export function finish(member: Member): void {
  if (budgetsOf(member)[0]?.policy.on !== "always") {
    member.outcome = "done";
    halt(member);
  } else if (!tryRestart(member)) {
    const message = "its run() keeps returning, and it has no restart left";
    fail(member, new ServiceError(member.name, message), { final: true });
  }
}

/**
 * Stops members in order, and starts them again after `delay`, or at once. Mailboxes are kept.
 * Resolves when the starts are set in motion.
 */
export async function restart(subjects: readonly Member[], delay?: number): Promise<void> {
  const isSubject = new Set(subjects);
  const members = subjects.flatMap((subject) => subject.withServices())
    .filter((member) => isSubject.has(member) || (member.isLive && !member.isLeaving));
  const ending = new Set(members.flatMap((one) => one.withDescendants()).map(({ life }) => life));
  ending.delete(undefined);
  for (const member of members) {
    reset(member);
    if (!isSubject.has(member)) member.budget?.reset();
    member.mailbox.refuseWhileDetached(ending as Set<object>);
  }
  const isOurs = Member.claimAll(members, "restarting");
  for (const member of members) {
    if (!isOurs(member)) continue;
    const event = { service: member.name, restarts: ++member.restarts, delay: delay ?? 0 };
    member.runtime.events.fire("service restarting", event);
  }
  await stopInOrder(members, {
    stop(member) {
      if (isOurs(member)) member.mailbox.detach();
      // Whoever has taken over ends this life; a later one is not ours to end.
      return isOurs(member) || member.life?.ending.promise ? endLife(member) : undefined;
    },
  });
  for (const member of members) {
    if (!isOurs(member)) continue;
    if (delay === undefined) launch(member);
    else {
      member.timer = after(delay, () => {
        member.timer = undefined;
        launch(member);
      });
    }
  }
}
