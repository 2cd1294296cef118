import { invalid } from "../actor/checks.ts";
import { currentOwner, runAs } from "../actor/owner.ts";
import { isThenable, within } from "../actor/timing.ts";
import type { Logger } from "../log/mod.ts";
import type { Events, Listener, MeshEvents } from "./events.ts";

type Name = keyof MeshEvents;
type AnyListener = (event: never) => unknown;

/** The mesh's {@linkcode Events}, which also knows which listeners have yet to finish. */
export class Emitter implements Events {
  /** For each event its listeners, each with whether it listens once. */
  readonly #listeners = new Map<Name, Map<AnyListener, boolean>>();
  /** Unfinished listeners, each with the number of its call. */
  readonly #unfinished = new Map<Promise<void>, number>();
  #calls = 0;
  readonly #log: Logger;
  readonly #patience: number;
  /** The emitters that nested meshes had before they joined; their listeners go on hearing. */
  readonly nested: Set<Emitter> = new Set();

  constructor(log: Logger, patience: number) {
    this.#log = log;
    this.#patience = patience;
  }

  on<K extends Name>(name: K, listener: Listener<K>): () => void {
    return this.#add(name, listener, false);
  }

  once<K extends Name>(name: K, listener: Listener<K>): () => void {
    return this.#add(name, listener, true);
  }

  #add<K extends Name>(name: K, listener: Listener<K>, once: boolean): () => void {
    if (typeof listener !== "function") throw invalid("A listener", "a function", listener);
    this.#listeners.set(name, (this.#listeners.get(name) ?? new Map()).set(listener, once));
    return () => this.off(name, listener);
  }

  off<K extends Name>(name: K, listener: Listener<K>): void {
    const listeners = this.#listeners.get(name);
    if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(name);
    for (const emitter of this.nested) emitter.off(name, listener);
  }

  emit<K extends Name>(name: K, event: MeshEvents[K]): Promise<void> {
    return this.cover(() => this.fire(name, event));
  }

  /** Calls the listeners, on no service's behalf. */
  fire<K extends Name>(name: K, event: MeshEvents[K]): void {
    if (this.nested.size === 0 && !this.#listeners.has(name)) return;
    if (currentOwner() === undefined) this.#call(this, name, event);
    else runAs(undefined, () => this.#call(this, name, event));
  }

  #call<K extends Name>(source: Emitter, name: K, event: MeshEvents[K]): void {
    const listeners = source.#listeners.get(name);
    for (const [listener, once] of listeners ? [...listeners] : []) {
      if (!listeners!.has(listener)) continue;
      if (once) listeners!.delete(listener);
      const call = ++this.#calls;
      try {
        const result = listener(event as never);
        if (isThenable(result)) this.#track(result, call, name);
      } catch (error) {
        this.#report(name, error);
      }
    }
    for (const emitter of source.nested) this.#call(emitter, name, event);
  }

  #track(result: PromiseLike<unknown>, call: number, name: Name): void {
    const finished: Promise<void> = Promise.resolve(result)
      .catch((error) => this.#report(name, error))
      .then(() => void this.#unfinished.delete(finished));
    this.#unfinished.set(finished, call);
  }

  #report(event: Name, error: unknown): void {
    this.#log.error("an event listener failed", { event, error });
  }

  /**
   * Does `work`, then waits for the listeners that were called meanwhile. Earlier ones are left
   * out, so a listener can itself await an operation on the mesh.
   */
  async cover(work: () => unknown): Promise<void> {
    const before = this.#calls;
    try {
      await work();
    } finally {
      if (this.#unfinished.size > 0) await this.#finishedSince(before);
    }
  }

  async #finishedSince(before: number): Promise<void> {
    const waits = [...this.#unfinished].filter(([, call]) => call > before).map(([wait]) => wait);
    if (waits.length === 0 || await within(this.#patience, Promise.all(waits))) return;
    for (const wait of waits) this.#unfinished.delete(wait);
    this.#log.warn("gave up waiting for an event listener", { after: this.#patience });
  }
}
