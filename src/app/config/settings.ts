/** The application's own variables. */
import type { LogLevel } from "../../../mod.ts";
import { isDuration } from "../../actor/checks.ts";
import { DEFAULT_ADDRESS, isAddress, isToken } from "../../admin/options.ts";
import type { App } from "../app.ts";
import type { AppOptions } from "../options.ts";
import type { Field } from "./fields.ts";
import { type Entry, malformed } from "./report.ts";
import type { Given, Sources } from "./sources.ts";
import { EXPECTED, type Kind, readings, splitList } from "./values.ts";

export interface Settings {
  LOG_LEVEL: LogLevel;
  LOG_FORMAT: "pretty" | "json" | undefined;
  LOG_CALLER: boolean;
  SERVICES_ENABLED: string | undefined;
  START_TIMEOUT: number;
  STOP_TIMEOUT: number;
  SHUTDOWN_TIMEOUT: number;
  CLOSE_TIMEOUT: number;
  DRAIN_DELAY: number;
  ADMIN_ADDR: string | undefined;
  ADMIN_TOKEN: string | undefined;
  NATS_URL: string | undefined;
  DURABLE_DB: string | undefined;
}

interface Rule {
  readonly kind: Kind;
  readonly description: string;
  readonly expected?: string;
  /** Gives the value in its usual spelling, or nothing if it is not as `expected`. */
  refine?(value: never): unknown;
}

function choice(description: string, names: string[], aliases: [string, string][]): Rule {
  const spellings = new Map([...names.map((name) => [name, name] as const), ...aliases]);
  return {
    kind: "string",
    description: `${description}: ${names.join(", ")}`,
    expected: `one of ${names.join(", ")}`,
    refine: (text: string) => spellings.get(text.toLowerCase()),
  };
}

function time(description: string): Rule {
  const expected = `${EXPECTED.duration}, of at most 24d`;
  const refine = (ms: number) => isDuration(ms) ? ms : undefined;
  return { kind: "duration", description, expected, refine };
}

const RULES: Record<keyof Settings, Rule> = {
  LOG_LEVEL: choice("What is logged", ["debug", "info", "warn", "error", "silent"], [
    ["warning", "warn"],
    ["trace", "debug"],
    ["off", "silent"],
  ]),
  LOG_FORMAT: choice("How it is logged", ["pretty", "json"], [["text", "pretty"]]),
  LOG_CALLER: { kind: "boolean", description: "Whether log lines name their file and line" },
  SERVICES_ENABLED: { kind: "string", description: "The services to run, as a,b; empty for all" },
  START_TIMEOUT: time("How long each service or initialiser may take to start"),
  STOP_TIMEOUT: time("How long each service may take to stop"),
  SHUTDOWN_TIMEOUT: time("How long all services together may take to stop"),
  CLOSE_TIMEOUT: time("How long the closers may take"),
  DRAIN_DELAY: time("How long to go on serving after a signal"),
  ADMIN_ADDR: {
    kind: "string",
    description: "Where probes, metrics and the dashboard are served, or off",
    expected: "an address such as 127.0.0.1:2223, or off",
    refine: (text: string) =>
      /^(off|false)$/i.test(text) ? "off" : isAddress(text) ? text : undefined,
  },
  ADMIN_TOKEN: {
    kind: "string",
    description: "The bearer token of the management API",
    expected: "at most 1024 printable ASCII characters, as from `openssl rand -hex 24`",
    refine: (text: string) => isToken(text) ? text : undefined,
  },
  NATS_URL: { kind: "string", description: "The NATS server that joins nodes into a cluster" },
  DURABLE_DB: { kind: "string", description: "The queue file of durable subscriptions" },
};

export const SETTINGS: readonly Field[] = Object.entries(RULES).map(([variable, rule]) => ({
  variable,
  path: [variable],
  kind: rule.kind,
  isList: false,
  isSecret: variable === "ADMIN_TOKEN",
  description: rule.description,
}));

function defaults(options: AppOptions, platform: App["platform"], isCommand: boolean): Settings {
  // A pod gets requests for some seconds after SIGTERM, and SIGKILL after 30.
  const inPod = platform === "kubernetes";
  return {
    LOG_LEVEL: options.log?.level ?? (isCommand ? "warn" : "info"),
    LOG_FORMAT: options.log?.format,
    LOG_CALLER: options.log?.caller ?? false,
    SERVICES_ENABLED: undefined,
    START_TIMEOUT: options.startTimeout ?? 30_000,
    STOP_TIMEOUT: options.stopTimeout ?? 10_000,
    SHUTDOWN_TIMEOUT: options.shutdownTimeout ?? (inPod ? 20_000 : 30_000),
    CLOSE_TIMEOUT: options.closeTimeout ?? 30_000,
    DRAIN_DELAY: options.drainDelay ?? (inPod ? 5000 : 0),
    ADMIN_ADDR: options.admin === false ? "off" : options.admin,
    ADMIN_TOKEN: undefined,
    NATS_URL: undefined,
    DURABLE_DB: undefined,
  };
}

function parse({ text, tree }: Given, variable: string, { kind, refine }: Rule): unknown {
  const isNames = variable === "SERVICES_ENABLED";
  if (tree) return isNames && Array.isArray(tree.value) ? tree.value.join() : undefined;
  const [value] = readings(isNames ? splitList(text).join() : text.trim(), kind);
  return value !== undefined && refine ? refine(value as never) : value;
}

/** The settings in force. One that is not valid keeps its default, and adds to the problems. */
export function readSettings(
  sources: Sources,
  options: AppOptions,
  platform: App["platform"],
  isCommand: boolean,
): { settings: Settings; entries: Entry[] } {
  const settings = defaults(options, platform, isCommand);
  const entries = SETTINGS.map((field) => {
    const variable = field.variable as keyof Settings;
    const rule = RULES[variable];
    const given = sources.find(variable);
    const value = given && parse(given, variable, rule);
    if (value !== undefined) Object.assign(settings, { [variable]: value });
    else if (given) {
      sources.problems.push(
        malformed(field, given, rule.expected ?? EXPECTED[rule.kind] ?? "text"),
      );
    }
    const source = value === undefined ? undefined : given?.source;
    // The admin server must know that its address was left unset: only then may it go without.
    const shown = settings[variable] ?? (variable === "ADMIN_ADDR" ? DEFAULT_ADDRESS : undefined);
    return { field, owner: undefined, source, value: shown };
  });
  return { settings, entries };
}
