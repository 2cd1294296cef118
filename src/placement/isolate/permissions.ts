/** What an isolated service may do. */
import { fromFileUrl } from "@std/path";
import { checkChoice, invalid } from "../../actor/checks.ts";

/** Deno's permissions, each for everything of its kind or for a list. One left out is denied. */
export interface IsolatePermissions {
  /** Files and folders that it may read. */
  readonly read?: boolean | readonly (string | URL)[];
  /** Files and folders that it may write. */
  readonly write?: boolean | readonly (string | URL)[];
  /** Hosts, each with or without a port. */
  readonly net?: boolean | readonly string[];
  /** Environment variables; `APP_*` stands for all with that prefix. */
  readonly env?: boolean | readonly string[];
  /** Programs. Deno does not confine them. */
  readonly run?: boolean | readonly (string | URL)[];
  /** Kinds of information about the system, such as `hostname`. */
  readonly sys?: boolean | readonly string[];
  /** Native libraries. Deno does not confine them. */
  readonly ffi?: boolean | readonly (string | URL)[];
  /** Hosts from which it may `import()` while it runs. */
  readonly import?: boolean | readonly string[];
}

/** Each kind, and the key under which `Deno.permissions` takes one entry of its list. */
const SCOPES = {
  read: "path",
  write: "path",
  net: "host",
  env: "variable",
  run: "command",
  sys: "kind",
  ffi: "path",
  import: "host",
} as const;

type Kind = keyof typeof SCOPES;

/** Every kind, spelled out. */
export type Grants = Record<Kind, boolean | string[]>;

export const KINDS = Object.keys(SCOPES) as Kind[];

export function checkPermissions(permissions: unknown): void {
  if (permissions === undefined || permissions === "inherit" || permissions === "none") return;
  if (typeof permissions !== "object" || permissions === null || Array.isArray(permissions)) {
    const required = `"none", "inherit" or an object such as { net: ["localhost:5432"] }`;
    throw invalid("permissions", required, permissions);
  }
  for (const [kind, value] of Object.entries(permissions)) {
    checkChoice("each key of permissions", kind, KINDS);
    const isList = Array.isArray(value) &&
      value.every((one) => (typeof one === "string" && one !== "") || one instanceof URL);
    if (isList || value === undefined || typeof value === "boolean") continue;
    throw invalid(`permissions.${kind}`, "true, false or a list with no empty entry", value);
  }
}

/** Whether this thread has a permission, or one entry of it, with no exception. It never prompts. */
export function has(name: Kind, entry?: string): boolean {
  const descriptor = { name, [SCOPES[name]]: entry } as Deno.PermissionDescriptor;
  const { state, partial } = Deno.permissions.querySync(descriptor);
  return state === "granted" && !partial;
}

/** Spells permissions out, and throws if the application lacks one itself. */
export function toGrants(permissions: IsolatePermissions | "inherit" | "none"): Grants {
  const grant = (kind: Kind): boolean | string[] => {
    if (typeof permissions === "string") return permissions === "inherit" && has(kind);
    const value = permissions[kind] ?? false;
    const list = typeof value === "boolean"
      ? []
      : value.map((one) => one instanceof URL ? fromFileUrl(one) : one);
    for (const entry of value === true ? [undefined] : list) {
      if (has(kind, entry)) continue;
      const flag = `--allow-${kind}${entry === undefined ? "" : `=${entry}`}`;
      throw new Deno.errors.NotCapable(
        `it can't be given a permission that the application lacks. Run with ${flag}`,
      );
    }
    // To some of Deno's interfaces an empty list means everything.
    return list.length > 0 ? list : value === true;
  };
  return Object.fromEntries(KINDS.map((kind) => [kind, grant(kind)])) as Grants;
}
