/** Services joining and leaving a mesh. */
import { GraphError, ServiceUnavailableError, StopError } from "../errors/runtime.ts";
import { checkService } from "./check_service.ts";
import { HOOKS } from "./events.ts";
import { haltAll } from "./halt.ts";
import { launch, reset } from "./launch.ts";
import { Member } from "./member.ts";
import type { Mesh } from "./mesh.ts";
import type { Runtime } from "./runtime.ts";
import type { Service } from "./service.ts";

/** The supervisor behind each `Mesh`. */
export const groups: WeakMap<object, Member> = new WeakMap();

function toMember(service: Service | Mesh, runtime: Runtime): Member {
  const group = groups.get(service);
  if (group === undefined) {
    checkService(service as Service);
    return new Member(service as Service, runtime);
  }
  const { session, bus, post } = group.runtime;
  const problem = group.parent || group.runtime === runtime
    ? "it is already part of a mesh"
    : session && !session.isOver
    ? "it has been started; leave that to the outer mesh"
    : bus.hasBridges || !post.pipeline.isEmpty
    ? "it has middleware or bridges; give those to the outer mesh"
    : undefined;
  if (problem) throw new GraphError(group.name, `Cannot add the mesh "${group.name}": ${problem}`);
  return group;
}

/** Puts a member's name, mailbox, subscriptions and hooks in force. */
function enter(member: Member, runtime: Runtime): void {
  const { definition, group } = member;
  member.runtime = runtime;
  member.mailbox.moveTo(runtime.post);
  runtime.graph.insert(member);
  runtime.count(member, 1);
  for (const subscriber of member.subscribers) runtime.bus.subscribe(subscriber);
  for (const [hook, event] of HOOKS) {
    if (typeof definition[hook] !== "function") continue;
    const unhook = runtime.events.on(event, (payload) => definition[hook]!(payload as never));
    (member.unhook ??= []).push(unhook);
  }
  if (group) runtime.events.nested.add(group.home.events);
}

function leave(member: Member): void {
  const { runtime, group } = member;
  runtime.graph.delete(member);
  runtime.count(member, -1);
  for (const subscriber of member.subscribers) runtime.bus.unsubscribe(subscriber);
  for (const unhook of member.unhook ?? []) unhook();
  member.unhook = undefined;
  member.isLeaving = false;
  if (group) runtime.events.nested.delete(group.home.events);
}

function join(top: Member, parent: Member): void {
  const members = top.withServices();
  for (const member of members.slice(1)) leave(member);
  top.parent = parent;
  (parent.children ??= new Set()).add(top);
  for (const member of members) enter(member, parent.runtime);
  if (top.group) top.group.home.logsEvents = false;
}

/** Undoes {@linkcode join}. A mesh takes its services back home, and can be used again. */
function part(top: Member): void {
  const members = top.withServices();
  for (const member of members) leave(member);
  top.parent!.children!.delete(top);
  top.parent = undefined;
  if (top.group === undefined) return;
  const { home } = top.group;
  top.runtime = home;
  home.logsEvents = true;
  for (const member of members.slice(1)) enter(member, home);
}

/** Makes members as they were before their first start, and claims them. */
export function renew(members: readonly Member[]): (member: Member) => boolean {
  for (const member of members) {
    reset(member);
    member.rank = 0;
    member.wasReady = false;
    member.waitedFor = undefined;
    member.budget?.reset();
  }
  return Member.claimAll(members, "waiting");
}

/**
 * Adds services, all or none. In a mesh that is running it also starts them, and if one can't
 * start, takes them all out again.
 */
export async function add(parent: Member, services: readonly (Service | Mesh)[]): Promise<void> {
  const { runtime } = parent;
  const { graph, events, session } = runtime;
  const tops = services.map((service) => toMember(service, runtime));
  const members: Member[] = [];
  for (const top of tops) top.withServices(members);
  if (members.length === 0) return;
  if (parent.group && (session?.state === "stopping" || parent.state === "stopping")) {
    const { name } = members[0];
    throw new ServiceUnavailableError(name, `Cannot add "${name}": the mesh is stopping`);
  }
  graph.checkNames(members);
  for (const top of tops) join(top, parent);
  const startsNow = session !== undefined && !session.isOver && parent.isLive;
  try {
    if (startsNow) graph.checkNeeds(members);
  } catch (error) {
    for (const top of tops) part(top);
    throw error;
  }
  const isOurs = renew(members);
  for (const { name: service, definition } of members) {
    events.fire("service added", { service, definition });
    events.fire("service logger bound", { service });
    events.fire("service events bound", { service });
  }
  if (!startsNow) return;
  try {
    await trial(tops, () => members.forEach((member) => isOurs(member) && launch(member)));
  } catch (error) {
    const leaving = new Set(members.filter((member) => graph.has(member)));
    for (const member of leaving) member.isLeaving = true;
    // What was added since, and needs one of these, can't go on either.
    for (const member of leaving) for (const other of graph.dependents(member)) leaving.add(other);
    await haltAll([...leaving]);
    for (const top of tops) expel(top);
    throw error;
  }
}

/** Starts members with `begin` and waits for them. A failure comes here, not to the supervisor. */
export async function trial(members: readonly Member[], begin: () => unknown): Promise<void> {
  const { runtime } = members[0];
  for (const member of members) member.onTrial = true;
  begin();
  await Promise.all(members.map(async (member) => {
    while (!member.isSettledIn(runtime)) await member.changed();
    member.onTrial = false;
    if (!member.definition.optional || member.state !== "failed") checkStarted(member);
  }));
}

/** Throws unless a member that has settled got as far as running. */
export function checkStarted({ name, state, failure }: Member): void {
  if (state === "failed") throw failure;
  if (state === "running" || state === "done") return;
  throw new ServiceUnavailableError(name, `Service "${name}" was stopped before it was ready`);
}

/** Takes a member that has stopped out of its mesh. */
export function expel(top: Member): void {
  const { runtime } = top;
  if (!runtime.graph.has(top)) return;
  const members = top.withServices().reverse();
  for (const { name } of members) runtime.events.fire("service removed", { service: name });
  if (!runtime.graph.has(top)) return;
  part(top);
  if (top.group === undefined) top.mailbox.discard("has been removed");
  else renew(members);
}

/** Throws if a service outside `top` needs one inside it. */
export function checkUnneeded(top: Member, action: "remove" | "stop"): void {
  const inside = new Set(top.withDescendants());
  for (const member of inside) {
    const names = member.runtime.graph.dependents(member)
      .filter((other) => !inside.has(other) && (action === "remove" || other.isLive || other.life))
      .map(({ name }) => name);
    if (names.length === 0) continue;
    const message =
      `Cannot ${action} "${top.name}": ${top === member ? "it" : `"${member.name}"`}` +
      ` is needed by ${names.slice(0, 20).map((name) => `"${name}"`).join(", ")}` +
      `${names.length > 20 ? " and more" : ""}, which you must ${action} first`;
    throw new GraphError(top.name, message, [names[0], member.name]);
  }
}

/** Stops a member and takes it out of its mesh, even if it does not stop cleanly. */
export async function remove(top: Member): Promise<void> {
  const members = top.withServices();
  for (const member of members) {
    member.isLeaving = true;
    for (const subscriber of member.subscribers) member.runtime.bus.unsubscribe(subscriber);
  }
  const errors = await haltAll(members);
  expel(top);
  if (errors.length > 0) throw new StopError(errors);
}
