/** Reads and checks the installer's YAML file. */
import { parse } from "@std/yaml";
import { longFlag, PORT, RESOURCES, type Setting } from "./settings.ts";

/** A checked installer config. */
export interface InstallerConfig {
  /** The command, its folder in the user's home and the compose service. */
  name: string;
  /** The image to pull. */
  image: string;
  /** The GitHub repository that upgrades come from. */
  repo: string;
  /** Host folders, each with its place in the container. */
  volumes: (Setting & { mount: string })[];
  /** Values, each with its variable in the container. */
  environment: (Setting & { containerEnv: string })[];
  /** What was accepted, but may surprise. */
  warnings: string[];
}

const MAX_ENTRIES = 200;
const MAX_LENGTH = 4096;

/** Names whose command or home folder the install would replace, and the uninstall delete. */
const TAKEN_NAMES = "bash cache config curl docker env gnupg local ssh sudo".split(" ");

/** What each key's text must look like. */
const FORMS: Record<string, [pattern: RegExp, expected: string]> = {
  name: [/^[a-z][\w.-]{0,63}$/i, "a letter, then at most 63 letters, digits, _, . or -"],
  image: [/^[a-z0-9][\w.:/@-]*$/i, "an image reference such as owner/app:1.0"],
  repo: [/^[\w.-]+\/[\w.-]+$/, "a GitHub repository such as owner/app"],
  flag: [/^--?[a-z0-9][\w-]*$/i, "a flag such as -w or --workers"],
  env: [/^[a-z0-9]\w*$/i, "a name of letters, digits and _, such as DATA_DIR"],
  container_env: [/^[a-z_][\w.-]*$/i, "a variable name such as APP_WORKERS"],
  mount: [/^\/[^:]*(:[a-zA-Z]+(,[a-zA-Z]+)*)?$/, "an absolute path such as /data or /data:ro"],
};

/** One mapping of the file. Its faults name the file and the key. */
class Section {
  #values: Record<string, unknown>;
  #file: string;
  #path: string;

  constructor(value: unknown, keys: string[], file: string, path: string) {
    this.#file = file;
    this.#path = path;
    if (typeof value !== "object" || value === null || Array.isArray(value)) {
      throw new TypeError(`${file}: ${path || "the file"} must be a mapping of ${keys.join(", ")}`);
    }
    this.#values = value as Record<string, unknown>;
    const unknown = Object.keys(value).find((key) => !keys.includes(key) && !key.startsWith("x-"));
    if (unknown !== undefined) this.fail(unknown, `is not a known key; use ${keys.join(", ")}`);
  }

  key(key: string): string {
    return this.#path ? `${this.#path}.${key}` : key;
  }

  describe(key: string, problem: string): string {
    return `${this.#file}: ${this.key(key)} ${problem}`;
  }

  fail(key: string, problem: string): never {
    throw new TypeError(this.describe(key, problem));
  }

  optional(key: string): string {
    let value = this.#values[key] ?? "";
    if (typeof value !== "string") this.fail(key, "must be text; put it in quotes");
    if (key === "description") value = value.trim().replace(/\s*\n\s*/g, " ");
    const text = value as string;
    if (text.length > MAX_LENGTH) {
      this.fail(key, `must be at most ${MAX_LENGTH} characters, but has ${text.length}`);
    }
    if (/[\p{Cc}\p{Zl}\p{Zp}]/u.test(text.replaceAll("\t", ""))) {
      this.fail(key, "must be one line, without control characters");
    }
    const [pattern, expected] = FORMS[key] ?? [];
    if (text && pattern && !pattern.test(text)) {
      this.fail(key, `must be ${expected}, but is ${JSON.stringify(text)}`);
    }
    return text;
  }

  required(key: string): string {
    return this.optional(key) || this.fail(key, "is missing");
  }

  list(key: string, keys: string[]): Section[] {
    const value = this.#values[key] || [];
    if (value === "null" || value === "~") return [];
    if (!Array.isArray(value)) this.fail(key, "must be a list, each entry beginning with -");
    if (value.length > MAX_ENTRIES) {
      this.fail(key, `must have at most ${MAX_ENTRIES} entries, but has ${value.length}`);
    }
    return value.map((entry, index) => new Section(entry, keys, this.#file, `${key}[${index}]`));
  }
}

/** Flags, variables and mount points, each of which one setting alone may have. */
class Claims {
  #owners = new Map<string, string>();

  constructor() {
    const names = [PORT, ...RESOURCES].map(({ env }) => env);
    const builtIn = [
      ...[...names, "HELP"].map((env) => `the flag ${longFlag(env)}`),
      ...[...names, "HOME", "MEMSWAP"].map((env) => `the setting ${env}`),
      ...["LOCKBOX_UID", "LOCKBOX_GID", "PROCESSING_UNIT"].map((env) => `the variable ${env}`),
      ...["/work", "/etc/lockbox/authorized_keys", "/etc/lockbox/host_keys"]
        .map((path) => `the mount point ${path}`),
    ];
    for (const what of builtIn) this.#owners.set(what, "every install");
  }

  take(what: string, entry: Section, key: string): void {
    const owner = this.#owners.get(what);
    if (owner) entry.fail(key, `asks for ${what}, which ${owner} already has; choose another`);
    this.#owners.set(what, entry.key(key));
  }
}

function parseYaml(text: string, file: string): unknown {
  try {
    // Every scalar stays as it was typed: 1.10, 007 and no are text.
    return parse(text, { schema: "failsafe" });
  } catch (error) {
    throw new SyntaxError(`${file} is not valid YAML: ${(error as Error).message.trim()}`);
  }
}

/** Checks the YAML `text` of `file`. A fault is thrown, naming the file and the key. */
export function parseConfig(text: string, file: string): InstallerConfig {
  const keys = ["name", "image", "repo", "volumes", "environment"];
  const top = new Section(parseYaml(text, file), keys, file, "");
  const [name, image, repo] = [top.required("name"), top.required("image"), top.required("repo")];
  if (TAKEN_NAMES.includes(name.toLowerCase())) {
    top.fail("name", `must not be ${name}: that command or ~/.${name} belongs to another program`);
  }
  const claims = new Claims();
  const warnings: string[] = [];

  function common(entry: Section): Pick<Setting, "env" | "flag" | "description"> {
    const env = entry.required("env");
    const long = longFlag(env);
    claims.take(`the setting ${env}`, entry, "env");
    claims.take(`the flag ${long}`, entry, "env");
    let flag = entry.optional("flag");
    if (flag === "-d") {
      warnings.push(entry.describe("flag", `is -d, which means detached; set it with ${long}`));
    }
    if (flag === "-d" || flag === long) flag = "";
    if (flag) claims.take(`the flag ${flag}`, entry, "flag");
    return { env, flag, description: entry.optional("description") };
  }

  const volumes = top.list("volumes", ["flag", "env", "mount", "default", "description"])
    .map((entry) => {
      const setting = common(entry);
      const mount = entry.required("mount");
      claims.take(`the mount point ${mount.replace(/\/*(:.*)?$/, "")}`, entry, "mount");
      const folder = entry.required("default");
      if (folder.includes(":")) {
        entry.fail("default", `must be a path without a colon, but is ${JSON.stringify(folder)}`);
      }
      return { ...setting, kind: "folder" as const, default: folder, mount };
    });
  const environment = top
    .list("environment", ["flag", "env", "container_env", "default", "description"])
    .map((entry) => {
      const setting = common(entry);
      const containerEnv = entry.required("container_env");
      claims.take(`the variable ${containerEnv}`, entry, "container_env");
      const value = entry.optional("default");
      return { ...setting, kind: "text" as const, default: value, containerEnv };
    });
  return { name, image, repo, volumes, environment, warnings };
}
