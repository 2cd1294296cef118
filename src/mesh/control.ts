/** An operator's commands on one service of a running mesh. */
import { ServiceUnavailableError, StopError } from "../errors/runtime.ts";
import { haltAll } from "./halt.ts";
import { launch, reset } from "./launch.ts";
import { Member } from "./member.ts";
import { checkStarted, trial } from "./membership.ts";
import type { Runtime } from "./runtime.ts";
import { restart } from "./supervisor.ts";

function checkRunning(member: Member, action: string): void {
  const { name, runtime, parent } = member;
  const state = runtime.session?.state;
  const problem = state !== "running" && state !== "starting"
    ? "the mesh is not running"
    : !runtime.graph.has(member)
    ? "it has been removed"
    : member.isLeaving
    ? "it is being removed"
    : !parent!.isLive
    ? `its supervisor "${parent!.name}" is not running`
    : undefined;
  if (problem) throw new ServiceUnavailableError(name, `Cannot ${action} "${name}": ${problem}`);
}

async function untilStarted(member: Member, runtime: Runtime): Promise<void> {
  while (!member.isSettledIn(runtime)) await member.changed();
  checkStarted(member);
}

export async function stopService(member: Member): Promise<void> {
  const errors = await haltAll(member.withServices());
  if (errors.length > 0) throw new StopError(errors);
}

export async function startService(member: Member): Promise<void> {
  checkRunning(member, "start");
  if (member.isLive) return await untilStarted(member, member.runtime);
  const members = member.withServices().filter(({ isLeaving }) => !isLeaving);
  // A mesh stops before its services do, and they must be down before they can come up.
  const unstopped = members.find((one) => one.state === "stopping" || (one.isLive && one.rank));
  if (unstopped !== undefined) return await unstopped.changed().then(() => startService(member));
  for (const one of members) {
    reset(one);
    one.budget?.reset();
    one.isDoomed = false;
  }
  const isOurs = Member.claimAll(members, "waiting");
  await trial([member], () => members.forEach((one) => isOurs(one) && launch(one)));
  checkStarted(member);
}

export async function restartService(member: Member): Promise<void> {
  checkRunning(member, "restart");
  if (!member.isLive) return await startService(member);
  const { runtime } = member;
  await restart([member]);
  await untilStarted(member, runtime);
}
