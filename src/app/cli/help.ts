import type { Catalog, Part } from "../catalog.ts";
import { type Field, layoutOf } from "../config/fields.ts";
import { showValue } from "../config/report.ts";
import { SETTINGS } from "../config/settings.ts";
import type { AppOptions } from "../options.ts";
import { table } from "./table.ts";

const COMMANDS = [
  ["run", "Run the services (the default)"],
  ["services [--json]", "List the services"],
  ["graph [--mermaid]", "Show what needs what, and who subscribes to what"],
  ["config [--json]", "Check the configuration and show it, with secrets masked"],
];

const OPTIONS = [
  ["--config FILE", "Read this YAML file (also CONFIG_FILE)"],
  ["--env-file FILE", "Read this file of variables"],
  ["-V, --version", "Show the name and the build"],
  ["-h, --help", "Show this help"],
];

function commandsOf({ name, definition }: Part): string[][] {
  return Object.entries(definition.commands ?? {})
    .map(([command, { description = "" }]) => [`${name} ${command}`, description]);
}

function variablesOf({ name, definition: { config } }: Part): string[][] {
  const describe = (field: Field) => {
    const fallback = showValue(field, field.fallback?.());
    return [
      name,
      field.description && `: ${field.description}`,
      fallback && ` (default: ${fallback})`,
    ]
      .join("");
  };
  return (config ? layoutOf(name, config).fields : []).map((one) => [one.variable, describe(one)]);
}

/** The help of the application, or of one service. */
export function help({ name, description }: AppOptions, catalog: Catalog, only?: Part): string {
  const parts = only ? [only] : [...catalog.values()];
  const own = SETTINGS.map(({ variable, description = "" }) => [variable, description]);
  const sections = {
    Commands: [...only ? [] : COMMANDS, ...parts.flatMap(commandsOf)],
    Options: only ? [] : OPTIONS,
    Variables: [...parts.flatMap(variablesOf), ...only ? [] : own],
  };
  return [
    `Usage: ${name} [OPTIONS] ${only ? `${only.name} COMMAND [ARGS…]` : "[COMMAND]"}`,
    ...description && !only ? [description] : [],
    ...Object.entries(sections).filter(([, rows]) => rows.length > 0)
      .map(([title, rows]) => `${title}:\n${table(rows, "  ")}`),
  ].join("\n\n");
}
