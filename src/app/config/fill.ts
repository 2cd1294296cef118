/** Fills one service's schema from the sources. */
import type { Schema, SchemaIssue, SchemaResult } from "../../../mod.ts";
import { isThenable } from "../../actor/timing.ts";
import { type Field, type Layout, soundsSecret, variableOf } from "./fields.ts";
import { type Entry, hide, malformed, origin } from "./report.ts";
import type { Given, Sources } from "./sources.ts";
import { itemReadings, listReadings, readings } from "./values.ts";

type Tree = Record<string, unknown>;

/** A field that is set, and the values that its text may mean. */
interface Choice {
  readonly field: Field;
  readonly given: Given;
  readonly values: unknown[];
  /** How many of `values` the schema has turned down. */
  refused: number;
}

function valuesOf({ text, tree }: Given, { kind, isList }: Field): unknown[] {
  if (tree === undefined) {
    if (isList) return listReadings(text, kind);
    const lists = kind === "unknown" && !/^\s*\{/.test(text) ? listReadings(text, kind) : [];
    return [...readings(text, kind), ...lists];
  }
  const { value, written = value } = tree;
  const isFlat = Array.isArray(written) && written.every((item) => typeof item === "string");
  return isFlat && isList && kind !== "unknown" ? itemReadings(written, kind) : [value, written];
}

/** The reading to try now; when all have failed, the one whose error will say the most. */
function current({ values, refused, field, given }: Choice): unknown {
  if (refused < values.length) return values[refused];
  const isTyped = /^(number|boolean)$/.test(typeof values[1]) || /^\s*[[{]/.test(given.text ?? "");
  return values[field.kind === "unknown" && isTyped ? 1 : 0] ?? values[0];
}

function pathOf({ path = [] }: SchemaIssue): string[] {
  return path.map((step) => String(typeof step === "object" ? step.key : step));
}

function startsWith(path: readonly string[], start: readonly string[]): boolean {
  return start.every((key, index) => path[index] === key);
}

/** One service's configuration on its way from text to what the schema accepts. */
export class Filling {
  readonly #service: string;
  readonly #schema: Schema;
  readonly #layout: Layout;
  readonly #sources: Sources;
  readonly #choices: Choice[] = [];
  #result: SchemaResult<unknown> = { issues: [] };

  constructor(service: string, schema: Schema, layout: Layout, sources: Sources) {
    this.#service = service;
    this.#schema = schema;
    this.#layout = layout;
    this.#sources = sources;
    for (const field of layout.fields) {
      const given = sources.find(field.variable);
      if (given) this.#choices.push({ field, given, values: valuesOf(given, field), refused: 0 });
    }
  }

  /** A fresh copy of what the schema is to read. */
  get input(): Tree {
    const input: Tree = {};
    const reach = (path: readonly string[]) =>
      path.reduce((tree, key) => {
        if (!Object.hasOwn(tree, key)) tree[key] = {};
        return tree[key] as Tree;
      }, input);
    for (const path of this.#layout.groups) reach(path);
    for (const choice of this.#choices) {
      const { path } = choice.field;
      const value = choice.values.length > 0 ? current(choice) : choice.given.text;
      reach(path.slice(0, -1))[path.at(-1)!] = structuredClone(value);
    }
    return input;
  }

  /** Tries readings until the schema takes them or none is left. Synchronous if the schema is. */
  settle(): void | Promise<void> {
    const next = (result: SchemaResult<unknown>) => {
      this.#result = result;
      const paths = result.issues?.map(pathOf) ?? [];
      const wrong = this.#choices.filter(({ field, values, refused }) =>
        values.length > 1 && refused < values.length &&
        paths.some((path) => startsWith(path, field.path))
      );
      for (const choice of wrong) choice.refused++;
      if (wrong.length > 0) return this.settle();
    };
    const threw = (error: unknown) => {
      this.#result = { issues: [{ message: (error as Error)?.message ?? String(error) }] };
    };
    try {
      const result = this.#schema["~standard"].validate(this.input);
      return isThenable(result) ? Promise.resolve(result).then(next, threw) : next(result);
    } catch (error) {
      threw(error);
    }
  }

  /** What is wrong, each line with its variable. */
  get problems(): string[] {
    const unread = this.#choices.filter(({ values }) => values.length === 0);
    const problems = unread.map(({ field, given }) => malformed(field, given));
    for (const issue of this.#result.issues ?? []) {
      const path = pathOf(issue);
      if (unread.some(({ field }) => startsWith(path, field.path))) continue;
      const isSet = this.#choices.some(({ field }) => startsWith(path, field.path));
      if (!isSet && this.#sources.lacksAFile) continue;
      problems.push(this.#describe(path, issue.message));
    }
    return problems;
  }

  #describe(path: string[], message: string): string {
    const field = this.#layout.fields.find((one) => startsWith(path, one.path));
    const given = this.#choices.find((choice) => choice.field === field)?.given;
    const text = this.#choices.reduce((text, one) => hide(text, one.field, one.given), message);
    if (field === undefined) {
      const what = path.length > 0 ? variableOf(this.#service, path) : `"${this.#service}"`;
      return `${what}: ${text}`;
    }
    const { variable, description } = field;
    if (given === undefined) {
      const hint = this.#sources.canRead(variable) ? "" : `; it needs --allow-env=${variable}`;
      const what = description ? ` (${description})` : "";
      return `${variable} is not set, and "${this.#service}" requires it${what}${hint}`;
    }
    const inside = path.length > field.path.length ? `[${path.slice(field.path.length)}]` : "";
    // A library may quote a secret in a form that we would not know again.
    const isSecret = field.isSecret || path.slice(field.path.length).some(soundsSecret);
    const reason = isSecret ? text.replace(/,? (but )?(received|was|got) .*/is, "") : text;
    return `${variable}${inside}${origin(given)}: ${reason}`;
  }

  /** Every field with the value that the service gets, if the schema gave one. */
  get entries(): Entry[] {
    const output = this.#result.issues ? undefined : this.#result.value;
    const at = (tree: unknown, path: readonly string[]) =>
      path.reduce((value, key) => (value as Tree | undefined)?.[key], tree);
    const { input } = this;
    return this.#layout.fields.map((field) => ({
      field,
      owner: this.#service,
      source: this.#choices.find((choice) => choice.field === field)?.given.source,
      value: at(output, field.path) ?? at(input, field.path) ?? field.fallback?.(),
    }));
  }
}
