/** What no schema library can say of a field: that it is a duration, or a secret. */
import type { Schema } from "../../../mod.ts";
import { invalid } from "../../actor/checks.ts";

export const durations: WeakSet<object> = new WeakSet();
export const secrets: WeakSet<object> = new WeakSet();

function mark<S extends Schema>(
  schema: S,
  marked: WeakSet<object>,
  name: string,
  instead: string,
): S {
  if (typeof schema?.["~standard"]?.validate !== "function") {
    throw invalid(`What ${name}() gets`, "the schema of a field", schema);
  }
  // Other libraries don't show the schemas of their fields, so the mark would go unseen.
  const { vendor } = schema["~standard"] as { vendor?: string };
  if (vendor !== "valibot" && vendor !== "zod") {
    throw new TypeError(
      `${name}() can mark a schema of Valibot or Zod, but got one of ${vendor ?? "no library"}. ` +
        instead,
    );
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
  return mark(schema, durations, "duration", "Use a plain number of ms instead");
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
  return mark(schema, secrets, "secret", `End the field's name in "Secret" instead`);
}
