/** The part of Standard Schema (https://standardschema.dev) that Troupe relies on. */
import type { SchemaIssue } from "../errors/schema_issue.ts";

/** What a {@linkcode Schema} makes of a value. */
export type SchemaResult<T> =
  | { readonly value: T; readonly issues?: undefined }
  | { readonly issues: readonly SchemaIssue[] };

/** A Standard Schema that gives a `T`, from Valibot, Zod, ArkType or any other such library. */
export interface Schema<T = unknown> {
  /** The standard's properties. */
  readonly "~standard": {
    readonly validate: (value: unknown) => SchemaResult<T> | Promise<SchemaResult<T>>;
    readonly types?: { readonly output: T } | undefined;
  };
}
