import type { Receiver } from "./envelope.ts";

/** The names under which a class that is its own handlers keeps its life cycle. */
const LIFE_CYCLE =
  /^(start|run|stop|ready|health|waitFor|checkMessage|on(Service|Runtime|DeadLetter).*)$/;

/** Finds handlers by name in what a service's `start` returned, and nothing but handlers. */
export class Handlers {
  /** The `this` of every handler. */
  readonly target: Record<string, unknown> | undefined;
  readonly #isService: boolean;
  #lastName: string | undefined = undefined;
  #last: Receiver | undefined = undefined;

  constructor(returned: unknown, service: object) {
    const isObject = typeof returned === "object" && returned !== null;
    this.target = isObject ? returned as Record<string, unknown> : undefined;
    this.#isService = returned === service;
  }

  find(name: string): Receiver | undefined {
    if (name === this.#lastName) return this.#last;
    const value = name === "constructor" || name === "__proto__" ? undefined : this.target?.[name];
    const isHandler = typeof value === "function" &&
      value !== (Object.prototype as Record<string, unknown>)[name] &&
      !(this.#isService && LIFE_CYCLE.test(name));
    if (!isHandler) return undefined;
    this.#lastName = name;
    return this.#last = { receive: value as Receiver["receive"], target: this.target };
  }

  names(): string[] {
    const names = new Set<string>();
    for (let layer = this.target; layer; layer = Object.getPrototypeOf(layer)) {
      for (const name of Object.getOwnPropertyNames(layer)) if (this.#has(name)) names.add(name);
    }
    return [...names];
  }

  #has(name: string): boolean {
    try {
      return this.find(name) !== undefined;
    } catch {
      return false; // A getter that no one has asked for must not fail the service.
    }
  }
}
