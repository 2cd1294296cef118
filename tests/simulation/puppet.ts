/** Services that do as their scripts say, and report each step to the world's witnesses. */

/** Longer than any time-out of a plan. */
export const LATE = 3000;

export class Planned extends Error {}

/** Plays an act: at once if it takes no time, so that the synchronous paths are reached too. */
export function perform(world, act, signal) {
  if (act === undefined) return;
  const end = () => {
    if (act.end === "throw") throw new Planned("planned");
    if (act.end === "hang") return new Promise(() => {});
    if (act.end === "late") return world.sleep(LATE);
    if (act.end !== "abort" || !signal) return;
    signal.throwIfAborted();
    return new Promise((_, reject) =>
      signal.addEventListener("abort", () => reject(signal.reason))
    );
  };
  return act.ms === undefined ? end() : world.sleep(act.ms).then(end);
}

/** Calls `work`, then `next` with its result: at once, unless that is a promise. */
export function chain(work, next, failed = () => {}) {
  const rethrow = (error) => {
    failed(error);
    throw error;
  };
  let result;
  try {
    result = work();
  } catch (error) {
    rethrow(error);
  }
  return result instanceof Promise ? result.then(next, rethrow) : next(result);
}

export function puppet(world, role) {
  const { lives } = world;
  const { name, needs, after, waitFor, optional, infrastructure, restart } = role;
  const { mailbox, concurrency, stopTimeout } = role;
  const byContext = new WeakMap();
  const uses = (key) => role.scripts.some((script) => script[key] !== undefined);
  const task = (life, work) => {
    life.tasks++;
    return chain(work, () => void life.tasks--, () => life.tasks--);
  };
  return {
    ...{ name, optional, restart, mailbox, concurrency, stopTimeout },
    infrastructure: role.isChild ? undefined : infrastructure,
    needs: Object.fromEntries(needs.map(({ name }) => [name, { name }])),
    after: after && [after.name],
    waitFor: waitFor && ((running) => running.some(({ name }) => name === waitFor.name)),
    subscribes: role.subscribes && !role.bare ? { heard: role.subscribes } : undefined,
    start(ctx) {
      const life = lives.begin(role, ctx);
      const { script } = life;
      byContext.set(ctx, life);
      life.needsReady = uses("ready");
      ctx.signal.addEventListener("abort", () => {
        lives.aborted(life);
        if (script.send?.when === "abort") world.send(script.send.send, life);
      });
      for (const act of [undefined, script.cleanUp]) {
        const index = life.cleanUps.push(0) - 1;
        ctx.defer(() => (lives.cleanedUp(life, index), perform(world, act)));
      }
      const handler = (id, call) => world.handle(id, call, life);
      if (script.task) ctx.spawn((signal) => task(life, () => perform(world, script.task, signal)));
      if (script.every) {
        let left = 3;
        const end = ctx.every(10, () => --left < 0 ? end() : world.send(script.every, life));
      }
      if (script.subscribe) ctx.subscribe(script.subscribe.topic, handler, script.subscribe);
      const child = script.child && world.addChild(life, script.child);
      const sent = script.send?.when === "start" ? world.send(script.send.send, life) : undefined;
      const wait = script.child?.wait ? child : sent;
      const begin = () => perform(world, script.start, ctx.signal);
      return chain(() => wait ? wait.then(begin) : begin(), () => {
        life.started = true;
        return role.bare ? undefined : { work: handler, heard: handler };
      });
    },
    ready: !uses("ready") ? undefined : (ctx) => {
      const life = byContext.get(ctx);
      life.needsReady = Date.now() < life.began + (life.script.ready ?? 0);
      return !life.needsReady;
    },
    run: !uses("run") ? undefined : (ctx) => {
      const life = byContext.get(ctx);
      return task(life, () => perform(world, life.script.run ?? { end: "abort" }, ctx.signal));
    },
    stop(ctx) {
      const life = byContext.get(ctx);
      const { send, stop } = life.script;
      lives.stopCalled(life);
      const sent = send?.when === "stop" ? world.send(send.send, life) : undefined;
      return chain(() => sent, () => perform(world, stop));
    },
  };
}
