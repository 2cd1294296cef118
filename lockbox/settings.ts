/** A lockbox's options, checked and completed. */
import { type Allowlist, checkAllowlist, type Entry, readAllowlist } from "./allowlist.ts";
import { Root } from "./files/root.ts";
import { ownFiles } from "./own_files.ts";
import { absolute, isWithin, realPathOf, splitPath } from "./paths.ts";

/** How a lockbox is set up. */
export interface LockboxOptions {
  /** The one folder that clients may use, which they know as `/work`. It must exist. */
  root: string;
  /** The commands that may run, or the path of a JSON or YAML file of them. Default: none. */
  allowed?: Allowlist | string;
  /** Whether commands run in the kernel jail. Default: `"auto"`, which warns if there is none. */
  jail?: "auto" | "require" | "off";
  /**
   * How an entry that is a bare path runs. `"trusted"` gives it this process's environment, no
   * jail and no time-out, and leaves its background jobs running. Default: `"confined"`.
   */
  plainEntries?: "confined" | "trusted";
  /** How many programs run at once; others wait up to a minute for a turn. Default: 16. */
  concurrency?: number;
  /** The largest upload, in bytes. Default: 64 GiB. */
  maxUpload?: number;
}

/** What the ways in add to the options. */
export interface GateOptions extends LockboxOptions {
  /** The user that the usage line names. */
  user?: string;
  /** Our own files, by what they are, which clients and jailed commands must not reach. */
  secrets?: Record<string, string | undefined>;
  /** Hears what the operator should know. */
  warn(message: string): void;
}

/** Options with nothing left open. */
export interface Settings extends Required<Omit<GateOptions, "root" | "allowed" | "secrets">> {
  root: Root;
  entries: Map<string, Entry>;
  /** Resolved paths. */
  secrets: string[];
}

/** Checks an option that has a few values, the first being its default. */
function oneOf<T extends string>(name: string, value: T | undefined, choices: T[]): T {
  if (value === undefined || choices.includes(value)) return value ?? choices[0];
  throw new TypeError(`The option ${name} must be ${choices.join(" or ")}, but is "${value}"`);
}

/** Checks an option that is a count. */
export function count(name: string, value: number | undefined, fallback: number): number {
  if (value === undefined || (Number.isSafeInteger(value) && value > 0)) return value ?? fallback;
  throw new RangeError(`The option ${name} must be a whole number above 0, but is ${value}`);
}

/** Whether clients could change `path`: it, or a link on the way to it, is in the root. */
export function isExposed(path: string, root: string): boolean {
  if (isWithin(realPathOf(path), root)) return true;
  let step = absolute(path);
  // A way that climbs out of the root again is judged by its end.
  if (step.split("/").includes("..")) return false;
  while ((step = splitPath(step)[0]) !== "/") if (isWithin(realPathOf(step), root)) return true;
  return false;
}

/** Checks the options. The caller closes the root of the result. */
export async function settle(options: GateOptions): Promise<Settings> {
  const { allowed = {}, user = "lockbox", warn } = options;
  if (typeof options.root !== "string" || options.root === "") {
    throw new TypeError("The option root must be the path of a folder");
  }
  const fromFile = typeof allowed === "string";
  const checked = {
    jail: oneOf("jail", options.jail, ["auto", "require", "off"]),
    plainEntries: oneOf("plainEntries", options.plainEntries, ["confined", "trusted"]),
    concurrency: count("concurrency", options.concurrency, 16),
    maxUpload: count("maxUpload", options.maxUpload, 64 * 2 ** 30),
    entries: fromFile ? await readAllowlist(allowed) : checkAllowlist(allowed, "in the options"),
  };
  const root = new Root(options.root);
  for (const [what, path] of ownFiles()) {
    if (!isWithin(realPathOf(path), root.path)) continue;
    root.close();
    throw new Error(
      `The ${what} ${path} is inside the root, where clients could replace it; ` +
        "use a folder of its own as the root",
    );
  }
  const secrets: string[] = [];
  const own = { ...options.secrets, allowlist: fromFile ? allowed : undefined };
  for (const [what, path] of Object.entries(own)) {
    if (path === undefined) continue;
    if (isExposed(path, root.path)) {
      root.close();
      throw new Error(`The ${what} ${path} is inside the root, where clients can write; move it`);
    }
    secrets.push(realPathOf(path));
  }
  return { ...checked, root, secrets, user, warn };
}
