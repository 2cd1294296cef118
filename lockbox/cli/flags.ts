/** The flags of `lockbox`, each of which is also a variable. Parsed here: `shell` must start fast. */
import type { LockboxOptions } from "../settings.ts";

/** The commands that take these flags. */
export type Command = "shell" | "serve" | "check";

interface Flag {
  /** What the help calls its value. Choices are separated by `|`. */
  value: string;
  help: string;
  fallback?: string;
  /** Whether it concerns only the SSH server. */
  ssh?: true;
}

const DEFAULT_ALLOWLIST = "/etc/lockbox/allowed.json";

/** Every flag, by name. */
export const FLAGS: Readonly<Record<string, Flag>> = {
  "root": { value: "DIR", help: "The folder that clients know as /work", fallback: "/work" },
  "allowed": {
    value: "FILE",
    help: `The allowlist, JSON or YAML (default: ${DEFAULT_ALLOWLIST}, if it exists)`,
  },
  "jail": { value: "auto|require|off", help: "The kernel jail around programs", fallback: "auto" },
  "plain-entries": {
    value: "confined|trusted",
    help: "trusted: bare paths in the allowlist run with our environment and no limits",
    fallback: "confined",
  },
  "concurrency": { value: "N", help: "Programs that run at once", fallback: "16" },
  "max-upload": { value: "SIZE", help: "The largest upload, such as 500M", fallback: "64G" },
  "audit-log": {
    value: "PATH",
    help: "A file or FIFO (default: stderr; for shell, ~/.local/state/lockbox/audit.jsonl)",
  },
  "user": { value: "NAME", help: "The user that clients log in as", fallback: "lockbox" },
  "authorized-keys": {
    value: "FILE",
    help: "The clients' public keys",
    fallback: "/etc/lockbox/authorized_keys",
    ssh: true,
  },
  "host-keys": {
    value: "DIR",
    help: "The server's keys, made at the first start",
    fallback: "/etc/lockbox/host_keys",
    ssh: true,
  },
  "host": { value: "ADDRESS", help: "The address to listen on", fallback: "127.0.0.1", ssh: true },
  "port": { value: "PORT", help: "The port; 0 picks a free one", fallback: "2222", ssh: true },
  "max-connections": { value: "N", help: "Connections at once", fallback: "256", ssh: true },
  "login-timeout": { value: "MS", help: "Time to log in", fallback: "120000", ssh: true },
  "stop-timeout": {
    value: "MS",
    help: "Time for running commands to finish at a stop",
    fallback: "10000",
    ssh: true,
  },
};

/** A mistake on the command line, which ends in exit code 2. */
export class UsageError extends Error {}

/** The variable that stands in for a flag. */
export function variableOf(flag: string): string {
  return `LOCKBOX_${flag.toUpperCase().replaceAll("-", "_")}`;
}

/** Whether `command` takes the flag. */
export function takes(command: Command, flag: string): boolean {
  return Object.hasOwn(FLAGS, flag) && !(command === "shell" && FLAGS[flag].ssh);
}

/** The flags of one invocation. A flag wins over its variable. */
export class Flags {
  readonly #given = new Map<string, string>();

  constructor(command: Command, args: string[]) {
    for (let index = 0; index < args.length; index++) {
      const [, name, inline] = args[index].match(/^--([^=]+)(?:=(.*))?$/s) ?? [];
      if (!name) throw new UsageError(`unexpected argument '${args[index]}'`);
      if (!takes(command, name)) throw new UsageError(`unknown option '--${name}'`);
      const value = inline ?? args[++index];
      if (!value || (inline === undefined && value.startsWith("--"))) {
        throw new UsageError(`--${name} needs a value: ${FLAGS[name].value}`);
      }
      this.#given.set(name, value);
    }
  }

  /** The value, if the user gave one. */
  given(name: string): string | undefined {
    return this.#given.get(name) ?? (Deno.env.get(variableOf(name)) || undefined);
  }

  /** The value or its default. */
  text(name: string): string {
    return this.given(name) ?? FLAGS[name].fallback!;
  }

  #refuse(name: string, expected: string): never {
    const source = this.#given.has(name) ? `--${name}` : variableOf(name);
    throw new UsageError(`${source} must be ${expected}, but is '${this.text(name)}'`);
  }

  #choice<T extends string>(name: string): T {
    const choices = FLAGS[name].value.split("|");
    const value = this.text(name).toLowerCase();
    return choices.includes(value) ? value as T : this.#refuse(name, choices.join(" or "));
  }

  number(name: string, min = 1, max = 2 ** 30): number {
    const value = /^\d+$/.test(this.text(name)) ? Number(this.text(name)) : NaN;
    if (value >= min && value <= max) return value;
    this.#refuse(name, `a whole number from ${min} to ${max}`);
  }

  #size(name: string): number {
    const [, digits, unit] = this.text(name).match(/^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i) ?? [];
    const power = unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0;
    const bytes = Math.floor(Number(digits) * 1024 ** power);
    if (bytes > 0 && Number.isSafeInteger(bytes)) return bytes;
    this.#refuse(name, "a size such as 1048576, 500M or 2G");
  }

  /** What every command needs to open the gate. */
  lockbox(): LockboxOptions & { user: string } {
    return {
      root: this.text("root"),
      allowed: this.given("allowed") ?? defaultAllowlist(),
      jail: this.#choice<"auto">("jail"),
      plainEntries: this.#choice<"confined">("plain-entries"),
      concurrency: this.number("concurrency"),
      maxUpload: this.#size("max-upload"),
      user: this.text("user"),
    };
  }
}

function defaultAllowlist(): string | undefined {
  try {
    Deno.lstatSync(DEFAULT_ALLOWLIST);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
  }
  return DEFAULT_ALLOWLIST;
}
