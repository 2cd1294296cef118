import type { Member } from "./member.ts";

/** A member in the order of stopping. */
interface Node {
  readonly member: Member;
  /** The nodes that stop after this one. */
  readonly supports: Node[];
  /** How many nodes must still stop before this one. */
  blockers: number;
  /** The length of the longest chain of nodes that stop after it. */
  height: number;
}

/** How to stop members. */
export interface Stopper {
  /** Stops one member. It must not reject. */
  stop(member: Member): Promise<unknown> | undefined;
  /**
   * If given, subscribers and children are held back until nothing else can stop, since messages
   * may still come their way. This is then awaited, with those newly held, before any of them stops.
   */
  beforeRelease?(held: readonly Member[]): Promise<void>;
}

function plan(members: readonly Member[]): Node[] {
  // A need starts before its dependent, and a parent before its child, so following only the edges
  // to lower ranks loses none that matter, and leaves no cycle.
  const rank = (member: Member) => member.rank || Number.MAX_SAFE_INTEGER;
  const nodes = new Map<Member, Node>();
  for (const member of members.toSorted((a, b) => rank(a) - rank(b))) {
    const node: Node = { member, supports: [], blockers: 0, height: 0 };
    const earlier = member.runtime.graph.prerequisites(member);
    if (member.parent && !member.parent.group) earlier.push(member.parent);
    for (const other of member.waitedFor ? earlier.concat(member.waitedFor) : earlier) {
      const support = nodes.get(other);
      if (support === undefined) continue;
      node.supports.push(support);
      node.height = Math.max(node.height, support.height + 1);
      support.blockers++;
    }
    nodes.set(member, node);
  }
  return [...nodes.values()];
}

function mayStillGetWork({ subscribers, life, parent }: Member): boolean {
  return subscribers.length > 0 || Boolean(life?.subscribers?.size) || !parent?.group;
}

/** Stops members in reverse dependency order, each the moment that its dependents have stopped. */
export function stopInOrder(members: readonly Member[], stopper: Stopper): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  const free = plan(members).filter((node) => node.blockers === 0);
  /** Held nodes by height. The highest go first: the others then stop as late as they can. */
  const held: Node[][] = [];
  let newlyHeld: Member[] = [];
  let underWay = 0;

  function stop(node: Node): void {
    const stopping = stopper.stop(node.member);
    if (stopping === undefined) return stopped(node);
    underWay++;
    stopping.then(() => {
      underWay--;
      stopped(node);
      advance();
    });
  }

  function stopped({ supports }: Node): void {
    for (const support of supports) if (--support.blockers === 0) free.push(support);
  }

  function advance(): void {
    for (let node; (node = free.pop());) {
      if (stopper.beforeRelease && mayStillGetWork(node.member)) {
        (held[node.height] ??= []).push(node);
        newlyHeld.push(node.member);
      } else stop(node);
    }
    if (underWay > 0) return;
    while (held.length > 0 && held.at(-1) === undefined) held.pop();
    if (held.length === 0) return resolve();
    stopper.beforeRelease!(newlyHeld).then(() => {
      newlyHeld = [];
      for (const node of held.pop()!) stop(node);
      advance();
    });
  }

  advance();
  return promise;
}
