/** Where settings come from: the environment, then `.env`, then the YAML file. */
import { readText } from "../../text/decode.ts";

/** What a source has for a variable: text, or a YAML list or mapping, typed and as written. */
export type Given =
  & { readonly source: string }
  & (
    | { readonly text: string; readonly tree?: undefined }
    | { readonly text?: undefined; readonly tree: { value: unknown; written: unknown } }
  );

export type Env = Readonly<Record<string, string | undefined>>;

/** Whether Deno allows something, found out without a prompt. */
export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  try {
    const { state, partial } = Deno.permissions.querySync(permission);
    return state === "granted" && !partial;
  } catch {
    return false;
  }
}

/** A file's text. One that is not `required` may be missing, a folder, or not permitted by Deno. */
function readFile(path: string, required: boolean, notes: Sources): string | undefined {
  if (!required && !isGranted({ name: "read", path })) return;
  try {
    return readText(path);
  } catch (error) {
    const { name, message } = error as Error;
    if (!required && (name === "NotFound" || name === "IsADirectory")) return;
    const problem = message.includes(`read ${path}:`) ? message : `Cannot read ${path}: ${message}`;
    const isExcused = !required && name === "PermissionDenied";
    (isExcused ? notes.warnings : notes.problems).push(problem);
    notes.lacksAFile ||= !isExcused;
  }
}

/** The sources of one start, and what is wrong with them. */
export class Sources {
  readonly problems: string[] = [];
  readonly warnings: string[] = [];
  /** A file could not be read at all, so a variable that seems unset may well be in it. */
  lacksAFile = false;
  readonly #isOpen = isGranted({ name: "env" });
  #dotenv = new Map<string, string>();
  #dotenvPath = "";
  #yaml = new Map<string, Given>();

  async loadDotenv(path: string, required: boolean): Promise<void> {
    const text = readFile(path, required, this);
    if (text === undefined) return;
    const { parseDotenv } = await import("./dotenv.ts");
    const written = [...parseDotenv(text, path, this.problems)];
    // `port=80` sets PORT, unless PORT is there too.
    const shouted = written.map(([name, value]) => [name.toUpperCase(), value] as const);
    this.#dotenv = new Map([...shouted, ...written]);
    this.#dotenvPath = path;
  }

  async loadYaml(
    path: string,
    required: boolean,
    keys: () => [path: readonly string[], variable: string][],
  ): Promise<void> {
    const text = readFile(path, required, this);
    if (text === undefined) return;
    const { parseYamlFile } = await import("./yaml_file.ts");
    const found = parseYamlFile(text, path, keys(), this.problems);
    if (found) this.#yaml = found;
    else this.lacksAFile = true;
  }

  /** Whether Deno lets us read this variable of the environment. */
  canRead(variable: string): boolean {
    return this.#isOpen || isGranted({ name: "env", variable });
  }

  /** What the strongest source has. Empty text there asks for the default. */
  find(variable: string): Given | undefined {
    const inherited = this.canRead(variable) ? Deno.env.get(variable) : undefined;
    const text = inherited ?? this.#dotenv.get(variable);
    const given = text === undefined
      ? this.#yaml.get(variable)
      : { source: inherited === undefined ? this.#dotenvPath : "environment", text };
    return given?.text === "" ? undefined : given;
  }

  /** Every source as one record. What Deno does not let us list can still be read by name. */
  get env(): Env {
    const names = () => [
      ...new Set([
        ...this.#isOpen ? Object.keys(Deno.env.toObject()) : [],
        ...this.#dotenv.keys(),
        ...this.#yaml.keys(),
      ]),
    ];
    const read = (name: string | symbol) =>
      typeof name === "string" && /^[^=\0]+$/.test(name) ? this.find(name)?.text : undefined;
    return new Proxy({}, {
      get: (_, name) => read(name),
      has: (_, name) => read(name) !== undefined,
      ownKeys: names,
      getOwnPropertyDescriptor(_, name) {
        const value = read(name);
        return value === undefined ? undefined : { value, enumerable: true, configurable: true };
      },
    });
  }
}
