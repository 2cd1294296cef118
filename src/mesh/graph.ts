import { GraphError } from "../errors/runtime.ts";
import type { Member } from "./member.ts";

/** The most names of a path that an error message shows. */
const MAX_SHOWN = 24;

export function showPath(path: readonly string[]): string {
  const half = MAX_SHOWN / 2;
  const middle = `(${path.length - MAX_SHOWN} more)`;
  return (path.length > MAX_SHOWN ? [...path.slice(0, half), middle, ...path.slice(-half)] : path)
    .join(" → ");
}

/** The members of a mesh by name, and who depends on whom. Chains may be long: nothing recurses. */
export class Graph {
  readonly members: Map<string, Member> = new Map();
  /** For each name, the members that have it in `needs` or `after`. */
  readonly #mentions = new Map<string, Set<Member>>();

  insert(member: Member): void {
    this.members.set(member.name, member);
    for (const names of [member.needs, member.after]) {
      for (const name of names) {
        this.#mentions.set(name, (this.#mentions.get(name) ?? new Set()).add(member));
      }
    }
  }

  delete(member: Member): void {
    this.members.delete(member.name);
    for (const name of [...member.needs, ...member.after]) {
      const mentions = this.#mentions.get(name);
      if (mentions?.delete(member) && mentions.size === 0) this.#mentions.delete(name);
    }
  }

  has(member: Member): boolean {
    return this.members.get(member.name) === member;
  }

  /** The members that have this one in `needs`. */
  dependents({ name }: Member): Member[] {
    return [...this.#mentions.get(name) ?? []].filter((other) => other.needs.includes(name));
  }

  /** The members that must be ready before this one is. A mesh is ready after its services. */
  prerequisites(member: Member): Member[] {
    const found = member.group && member.children ? [...member.children] : [];
    for (const name of member.needs) this.#collect(name, found);
    for (const name of member.after) this.#collect(name, found);
    return found;
  }

  #collect(name: string, found: Member[]): void {
    const member = this.members.get(name);
    if (member !== undefined) found.push(member);
  }

  /** The members that start after this one, or before it, directly or through others. */
  closure(member: Member, direction: "dependents" | "prerequisites"): Set<Member> {
    const found = new Set([member]);
    for (const one of found) {
      const next = direction === "dependents"
        ? this.#mentions.get(one.name) ?? []
        : this.prerequisites(one);
      for (const other of next) found.add(other);
    }
    found.delete(member);
    return found;
  }

  /** One chain of services that wait for `member`, from the outermost to `member` itself. */
  waitingChain(member: Member): string[] {
    const chain = new Set([member]);
    for (const one of chain) {
      const waiter = this.#mentions.get(one.name)?.values().find((other) => !other.life);
      if (waiter?.isLive) chain.add(waiter);
    }
    return [...chain].map(({ name }) => name).reverse();
  }

  checkNames(added: readonly Member[]): void {
    const names = new Set<string>();
    for (const { name } of added) {
      if (this.members.has(name) || names.has(name)) {
        const message = `Cannot add "${name}": the mesh already has a service of that name`;
        throw new GraphError(name, `${message}. Rename one, or remove the other first`);
      }
      names.add(name);
    }
  }

  /** Throws unless the needs of `added`, which are already inserted, exist and form no cycle. */
  checkNeeds(added: readonly Member[]): void {
    for (const member of added) this.#checkDirectNeeds(member);
    // A new cycle leads through an older member only if one mentions, or supervises, a new one.
    const isNew = new Set(added);
    const mayLeadBack = added.length < this.members.size &&
      added.some((member) =>
        (member.parent?.group && member.parent.parent && !isNew.has(member.parent)) ||
        this.#mentions.get(member.name)?.values().some((other) => !isNew.has(other))
      );
    const cleared = new Set<Member>();
    const follow = (member: Member) => !cleared.has(member) && (mayLeadBack || isNew.has(member));
    for (const member of added) {
      const hasEdges = member.group || member.needs.length > 0 || member.after.length > 0;
      if (hasEdges && follow(member)) this.#findCycle(member, follow, cleared);
    }
  }

  #checkDirectNeeds(member: Member): void {
    for (const name of member.needs) {
      if (this.members.has(name)) continue;
      const path = [...this.waitingChain(member), name];
      const message = `Service "${member.name}" needs "${name}", which is not in the mesh ` +
        `(${showPath(path)}). Add it with mesh.add()`;
      throw new GraphError(member.name, message, path);
    }
    if (!member.isInfrastructure) return;
    const ordinary = this.prerequisites(member).find((other) => !other.isInfrastructure);
    if (ordinary === undefined) return;
    const message = `Service "${member.name}" is infrastructure and starts first, so it can't ` +
      `wait for "${ordinary.name}". Make that infrastructure too`;
    throw new GraphError(member.name, message, [member.name, ordinary.name]);
  }

  #findCycle(from: Member, follow: (member: Member) => boolean, cleared: Set<Member>): void {
    const stack = [{ member: from, rest: this.prerequisites(from) }];
    const onStack = new Set([from]);
    while (stack.length > 0) {
      const { member, rest } = stack.at(-1)!;
      const next = rest.pop();
      if (next === undefined) {
        cleared.add(member);
        onStack.delete(member);
        stack.pop();
      } else if (onStack.has(next)) {
        const loop = stack.slice(stack.findIndex((frame) => frame.member === next));
        const path = [...loop.map((frame) => frame.member.name), next.name];
        const message = `Services wait for each other in a cycle: ${showPath(path)}. ` +
          "Drop one of these needs; a topic can often take its place";
        throw new GraphError(next.name, message, path);
      } else if (follow(next)) {
        stack.push({ member: next, rest: this.prerequisites(next) });
        onStack.add(next);
      }
    }
  }
}
