import type { Call, HandlerName, HandlersOf, Named, Reply, Service } from "../../mod.ts";
import { invalid } from "../actor/checks.ts";

/** The message that the handler `F` takes. */
export type MessageOf<F> = F extends (...args: infer P) => unknown ? P[0] : never;

/** Stand-ins for any of the handlers of the service `S`. Each may be synchronous or not. */
export type Fake<S> = {
  readonly [K in HandlerName<HandlersOf<S>>]?: (
    message: MessageOf<HandlersOf<S>[K]>,
    call: Call,
  ) => Reply<HandlersOf<S>[K]> | PromiseLike<Reply<HandlersOf<S>[K]>>;
};

/**
 * Makes a service that has the name of `original`, and `handlers` in place of all that it does.
 *
 * @example
 * ```ts
 * import { service } from "@troupe/mesh";
 * import { fake, testMesh } from "@troupe/mesh/testing";
 *
 * const dice = service({ name: "dice", start: () => ({ roll: () => Math.random() * 6 }) });
 *
 * await using test = await testMesh([fake(dice, { roll: () => 4 })]);
 * console.log(await test.mesh.ref(dice).ask("roll"));
 * ```
 */
export function fake<S extends Named>(
  original: S,
  handlers: NoInfer<Fake<S>> = {},
): Service<HandlersOf<S>> {
  if (typeof original?.name !== "string") throw invalid("What fake() gets", "a service", original);
  if (typeof handlers !== "object" || handlers === null) {
    throw invalid(`The fake of "${original.name}"`, "an object of handlers", handlers);
  }
  return { name: original.name, start: () => handlers as HandlersOf<S> };
}
