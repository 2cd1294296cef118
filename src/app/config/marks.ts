/** What no schema library can say of a field: that it is a duration, or a secret. */
import type { Schema } from "../../../mod.ts";
import { invalid } from "../../actor/checks.ts";

export const durations: WeakSet<object> = new WeakSet();
export const secrets: WeakSet<object> = new WeakSet();

function mark<S extends Schema>(marked: WeakSet<object>, name: string, schema: S): S {
  if (typeof schema?.["~standard"]?.validate !== "function") {
    throw invalid(`What ${name}() gets`, "the schema of a field", schema);
  }
  marked.add(schema);
  return schema;
}

/**
 * Marks a config field as a number of ms, which may then be set as `250ms`, `10s` or `1h30m`.
 *
 * @example
 * ```ts
 * import { duration } from "@troupe/mesh/app";
 * import * as v from "valibot";
 *
 * const config = v.object({ timeout: duration(v.optional(v.number(), 10_000)) });
 * ```
 */
export function duration<S extends Schema<number | null | undefined>>(schema: S): S {
  return mark(durations, "duration", schema);
}

/**
 * Marks a config field whose value is masked in reports of problems and by the `config` command.
 *
 * @example
 * ```ts
 * import { secret } from "@troupe/mesh/app";
 * import * as v from "valibot";
 *
 * const config = v.object({ licence: secret(v.string()) });
 * ```
 */
export function secret<S extends Schema>(schema: S): S {
  return mark(secrets, "secret", schema);
}
