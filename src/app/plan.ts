/** Everything that is decided before anything starts. */
import type { Service } from "../../mod.ts";
import { variableProblems } from "../telemetry/routing.ts";
import type { App } from "./app.ts";
import { type Catalog, enabled, expand, select, type Selection, unmetNeeds } from "./catalog.ts";
import type { Invocation } from "./cli/arguments.ts";
import { type Layout, layoutOf } from "./config/fields.ts";
import { Filling } from "./config/fill.ts";
import type { Entry } from "./config/report.ts";
import { readSettings, SETTINGS, type Settings } from "./config/settings.ts";
import { type Env, isGranted, Sources } from "./config/sources.ts";
import { probe } from "./limits.ts";
import type { AppOptions } from "./options.ts";
import { ConfigError } from "./problems.ts";

export interface Plan {
  readonly catalog: Catalog;
  readonly selection: Selection;
  readonly platform: App["platform"];
  readonly settings: Settings;
  readonly env: Env;
  /** Every setting in force: the application's, then those of the selected services. */
  entries(): Entry[];
  /** A variable's value or its default, also if the service that reads it is not selected. */
  variable(name: string): unknown;
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
  /** What a service's schema is to read. */
  config(service: Service): Promise<unknown>;
}

function platformOf(env: Env): App["platform"] {
  if (env.KUBERNETES_SERVICE_HOST) return "kubernetes";
  const marks = ["/.dockerenv", "/run/.containerenv"];
  return env.container || marks.some((path) => probe(path) !== undefined) ? "container" : "host";
}

async function loadSources(
  options: AppOptions,
  { flags }: Invocation,
  layouts: ReadonlyMap<string, Layout>,
): Promise<Sources> {
  const sources = new Sources();
  const envFile = flags["env-file"] ?? options.envFile ?? ".env";
  if (envFile !== false) await sources.loadDotenv(envFile, flags["env-file"] !== undefined);
  const named = flags.config ?? sources.find("CONFIG_FILE")?.text;
  const file = named ?? options.configFile ?? "config.yaml";
  if (file === false) return sources;
  await sources.loadYaml(file, named !== undefined, () => {
    const own = [...SETTINGS.map(({ variable }) => variable), "TracingEndpoint"];
    const keys = own.map((variable): [readonly string[], string] => [[variable], variable]);
    for (const [service, { fields }] of layouts) {
      for (const { path, variable } of fields) keys.push([[service, ...path], variable]);
    }
    return keys;
  });
  return sources;
}

export async function makePlan(
  options: AppOptions,
  catalog: Catalog,
  invocation: Invocation,
): Promise<Plan> {
  const layouts = new Map<string, Layout>();
  for (const { name, definition: { config } } of catalog.values()) {
    if (config) layouts.set(name, layoutOf(name, config));
  }
  const sources = await loadSources(options, invocation, layouts);
  const { env, problems, warnings } = sources;
  const platform = platformOf(env);
  const owner = invocation.action === "command" ? invocation.part : undefined;
  const { settings, entries } = readSettings(sources, options, platform, owner !== undefined);

  let chosen = enabled(catalog, settings.SERVICES_ENABLED, problems);
  if (owner) {
    // In a cluster, what this node does not run is found on another.
    const isHere = (name: string) => !settings.NATS_URL || chosen.has(name);
    const here = new Map([...catalog].filter(([name]) => name !== owner.name && isHere(name)));
    chosen = expand(here, owner.needs.map(({ name }) => name), true);
  }
  const selection = select(catalog, chosen, owner);
  if (!settings.NATS_URL) problems.push(...unmetNeeds(catalog, selection));

  const fill = (name: string, layout: Layout) =>
    new Filling(name, catalog.get(name)!.definition.config!, layout, sources);
  const fillings = new Map<string, Filling>();
  for (const [name, layout] of layouts) {
    if (!selection.names.has(name) && name !== owner?.name) continue;
    const filling = fill(name, layout);
    await filling.settle();
    fillings.set(name, filling);
    problems.push(...filling.problems);
  }
  if (options.telemetry !== false) {
    problems.push(...await variableProblems({ ...options.telemetry, env }));
  }
  const hidden = isGranted({ name: "env" }) ? [] : [...fillings.keys()]
    .flatMap((name) => layouts.get(name)!.fields.map(({ variable }) => variable))
    .filter((variable) => !sources.canRead(variable));
  if (hidden.length > 0) {
    warnings.push(`Some variables can't be read without --allow-env=${[...new Set(hidden)]}`);
  }

  return {
    catalog,
    selection,
    platform,
    settings,
    env,
    entries: () => [...entries, ...[...fillings.values()].flatMap((one) => one.entries)],
    variable(wanted) {
      for (const [name, layout] of layouts) {
        const index = layout.fields.findIndex(({ variable }) => variable === wanted);
        if (index < 0) continue;
        const filling = fillings.get(name) ?? fill(name, layout);
        if (!fillings.has(name)) filling.settle();
        const { value } = filling.entries[index];
        if (value !== undefined) return value;
      }
      return env[wanted];
    },
    problems: [...new Set(problems)],
    warnings,
    async config({ name, config }) {
      const known = catalog.get(name)?.definition.config === config && fillings.get(name);
      if (known) return known.input;
      // A child, or a service that was added later.
      const late = new Filling(name, config!, layoutOf(name, config!), sources);
      await late.settle();
      if (late.problems.length > 0) throw new ConfigError(late.problems);
      return late.input;
    },
  };
}
