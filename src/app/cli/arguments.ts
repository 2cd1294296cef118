/** The command line that every application has. */
import type { Command } from "../../../mod.ts";
import type { Catalog, Part } from "../catalog.ts";
import { listed, UsageError } from "../problems.ts";

type Flags = { [F in "config" | "env-file" | "format"]?: string };

export type Invocation =
  & { readonly flags: Flags }
  & (
    | { readonly action: "run" | "services" | "graph" | "config" | "version" }
    | { readonly action: "help"; readonly part?: Part }
    | { readonly action: "command"; part: Part; command: Command; args: string[] }
  );

/** The built-in commands, and the formats of each. */
const FORMATS: Record<string, readonly string[]> = {
  run: [],
  services: ["json"],
  graph: ["mermaid"],
  config: ["json"],
};

function commandOf(part: Part, [name, ...args]: string[], flags: Flags): Invocation {
  const commands = part.definition.commands ?? {};
  const asksForHelp = (word: string) => word === "--help" || word === "-h";
  if (asksForHelp(name)) return { action: "help", part, flags };
  if (Object.hasOwn(commands, name)) {
    // Someone who asks what a command does must not have it done.
    if (asksForHelp(args[0])) return { action: "help", part, flags };
    return { action: "command", part, command: commands[name], args, flags };
  }
  const known = Object.keys(commands);
  throw new UsageError(
    known.length === 0
      ? `"${part.name}" has no commands. To run just that service, set SERVICES_ENABLED=${part.name}`
      : `"${part.name}" ${name === undefined ? "needs a command" : `has no command "${name}"`}. ` +
        `Choose from ${listed(known)}`,
  );
}

export function parseArguments(given: readonly string[], catalog: Catalog): Invocation {
  const args = [...given];
  const flags: Flags = {};
  let action: string | undefined;
  while (args.length > 0) {
    const word = args.shift()!;
    const [, flag, attached] = word.match(/^--(config|env-file)(?:=(.*))?$/s) ?? [];
    const part = action === undefined ? catalog.get(word) : undefined;
    const isBuiltIn = action === undefined && (Object.hasOwn(FORMATS, word) || word === "help");
    if (word === "--") continue;
    if (word === "--help" || word === "-h") return { action: "help", flags };
    if (word === "--version" || word === "-V") return { action: "version", flags };
    if (word === "--json" || word === "--mermaid") flags.format = word.slice(2);
    else if (flag !== undefined) {
      const value = flags[flag as keyof Flags] = attached ?? args.shift();
      if (!value) throw new UsageError(`--${flag} needs a value`);
    } else if (part && (!isBuiltIn || Object.hasOwn(part.definition.commands ?? {}, args[0]))) {
      return commandOf(part, args, flags);
    } else if (isBuiltIn) {
      if (word === "help") return { action: "help", part: catalog.get(args[0]), flags };
      action = word;
    } else {
      const what = word.startsWith("-") ? "option" : action ? "argument" : "command or service";
      throw new UsageError(`Unknown ${what} "${word}"`);
    }
  }
  action ??= "run";
  if (flags.format !== undefined && !FORMATS[action].includes(flags.format)) {
    const hint = action === "run" ? "; for the log's format, set LOG_FORMAT" : "";
    throw new UsageError(`${action} has no option --${flags.format}${hint}`);
  }
  return { action: action as "run", flags };
}
