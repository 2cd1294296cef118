/** A value together with its key, for the `values` of `main()`. */
export interface KeyedValue {
  /** The key. */
  readonly key: Key<unknown>;
  /** The value. */
  readonly value: unknown;
}

/** Stands for one value of type `T` in an application. Two keys are never equal. */
export interface Key<T> {
  /** What error messages call it. */
  readonly name: string;
  /** Pairs the key with its value. */
  of(value: T): KeyedValue;
}

/**
 * Makes a key, under which `main()`, initialisers, closers and services share a value.
 *
 * @example
 * ```ts
 * import { key, registerInit } from "@troupe/mesh/app";
 *
 * export const region = key<string>("region"); // main({ …, values: [region.of("eu")] })
 * registerInit((app) => app.log.info("placed", { region: app.get(region) }));
 * ```
 */
export function key<T>(name: string): Key<T> {
  const made: Key<T> = { name, of: (value) => ({ key: made, value }) };
  return made;
}
