/** A service's way down. */
import { RESOLVED, within } from "../actor/timing.ts";
import type { ServiceError } from "../errors/runtime.ts";
import type { Life } from "./life.ts";
import type { Member } from "./member.ts";
import { expel } from "./membership.ts";
import { stopInOrder } from "./stop_order.ts";

const WHY_CLOSED = { stopped: "has stopped", done: "is done", failed: "has failed" };

/** Ends a member's life, if it has one, after its children's. It may be called again meanwhile. */
export function endLife({ life }: Member): Promise<void> | undefined {
  // The ending begins in a microtask, so a service never runs its clean-up inside its own call.
  return life && (life.ending.promise ??= RESOLVED.then(() => end(life)));
}

async function end(life: Life): Promise<void> {
  const { member, runtime, ending } = life;
  while (member.children?.size) {
    const children = [...member.children];
    const members = children.flatMap((child) => child.withServices());
    for (const one of members) one.isLeaving = true;
    ending.errors.push(...await haltAll(members, false));
    for (const child of children) expel(child);
  }
  const ofChildren = ending.errors.filter(({ service }) => service !== member.name).length;
  await ending.complete();
  member.life = undefined;
  const errors = ofChildren === 0
    ? ending.errors
    : ending.errors.filter(({ service }) => service === member.name);
  runtime.report(errors);
  runtime.events.fire("service stopped", { service: member.name, errors });
}

/** Stops a member until further notice. It handles its mailbox first, unless it has failed. */
export function halt(member: Member): Promise<void> | undefined {
  const { mailbox, life } = member;
  if (life === undefined && !member.isLive && member.state !== "stopping") return;
  const epoch = member.claim("stopping");
  if (member.group) mailbox.detach();
  if (mailbox.consumer === undefined) mailbox.discard(WHY_CLOSED[member.outcome]);
  const settle = () => {
    if (member.epoch !== epoch) return;
    mailbox.discard(WHY_CLOSED[member.outcome]);
    member.claim(member.outcome);
  };
  if (life === undefined) return void settle();
  return endLife(member)!.then(settle);
}

/** Stops some members of a mesh that goes on, and gives what went wrong. */
export async function haltAll(members: readonly Member[], drain = true): Promise<ServiceError[]> {
  for (const member of members) member.isDoomed = true;
  // Children stop before their parent, which may need them for the messages that it has accepted.
  const parents = members.filter(({ children, life }) => drain && children?.size && life);
  if (parents.length > 0) await Promise.all(parents.map(drainParent));
  const lives: Life[] = [];
  await stopInOrder(members, {
    stop(member) {
      if (!member.isDoomed && member.isLive) return; // An operator has started it since.
      member.isDoomed = false;
      if (member.life) lives.push(member.life);
      return halt(member);
    },
  });
  return lives.flatMap(({ ending }) => ending.errors);
}

function drainParent(parent: Member): Promise<unknown> | undefined {
  const { consumer } = parent.mailbox;
  return consumer && within(parent.timeout("stopTimeout"), consumer.drained());
}
