import type { Middleware, Schema, SchemaResult } from "../../mod.ts";
import { invalid } from "../actor/checks.ts";
import { isThenable } from "../actor/timing.ts";
import { InvalidMessageError } from "../errors/middleware.ts";
import { type MiddlewareScope, scopeOf } from "./scope.ts";

/**
 * Middleware that checks messages against a Standard Schema, and gives the handler the schema's
 * output. For a message that does not match, an `ask` rejects with an `InvalidMessageError`; any
 * other becomes a dead letter. The service lives.
 *
 * @example
 * ```ts
 * import { Mesh, validate } from "@troupe/mesh";
 * import * as v from "valibot";
 *
 * const order = v.object({ item: v.string(), count: v.optional(v.number(), 1) });
 * new Mesh().use(validate(order, { services: ["orders"], handlers: ["place"] }));
 * ```
 */
export function validate(schema: Schema, scope: MiddlewareScope = {}): Middleware {
  if (typeof schema?.["~standard"]?.validate !== "function") {
    throw invalid(
      "The schema of validate",
      "a Standard Schema, such as Valibot's or Zod's",
      schema,
    );
  }
  const applies = scopeOf("validate", scope, {});
  return {
    handle(message, call, next) {
      if (!applies(call)) return next(message, call);
      const proceed = (result: SchemaResult<unknown>) => {
        if (!result.issues) return next(result.value, call);
        const error = new InvalidMessageError(call.service, call.handler, result.issues);
        if (call.kind === "ask") throw error;
        call.decline(error);
      };
      const result = schema["~standard"].validate(message);
      return isThenable(result) ? result.then(proceed) : proceed(result);
    },
  };
}
