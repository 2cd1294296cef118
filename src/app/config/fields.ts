/** Finds the fields of a config schema, which Standard Schema itself has no way to list. */
import type { Schema } from "../../../mod.ts";
import { toPlain } from "../../log/mod.ts";
import { durations, secrets } from "./marks.ts";
import type { Kind } from "./values.ts";

/** One value that can be configured. */
export interface Field {
  readonly variable: string;
  /** Where it is in the schema's value. */
  readonly path: readonly string[];
  /** What it takes, or what each of its items does. */
  readonly kind: Kind;
  readonly isList: boolean;
  readonly isSecret: boolean;
  readonly description?: string;
  /** Its default, as far as its own schema can tell. */
  fallback?(): unknown;
}

export interface Layout {
  readonly fields: Field[];
  /** The paths of the objects that must be there even if none of their fields is set. */
  readonly groups: (readonly string[])[];
}

/** A schema of Valibot or Zod, or a JSON Schema: they use the same few words. */
// deno-lint-ignore no-explicit-any
type Node = any;

const MAX_DEPTH = 8;
const KINDS: Record<string, Kind> = {
  string: "string",
  number: "number",
  integer: "number",
  bigint: "bigint",
  boolean: "boolean",
  date: "date",
  object: "object",
  loose_object: "object",
  record: "object",
};
const OPTIONAL = ["optional", "exact_optional", "nullish", "default", "prefault"];

/** `poolSize` or `pool-size` as `POOL_SIZE`. */
export function shout(name: string): string {
  return name.replace(/([\p{Ll}\d])(\p{Lu})/gu, "$1_$2").replace(
    /(\p{Lu})(\p{Lu}\p{Ll}{2})/gu,
    "$1_$2",
  )
    .replace(/[^\p{L}\d]+/gu, "_").toUpperCase();
}

/** A first key in capitals is the variable's own name; others follow the service's name. */
export function variableOf(service: string, path: readonly string[]): string {
  const isOwn = /^[A-Z][A-Z\d_]*$/.test(path[0] ?? "");
  return (isOwn ? path : [service, ...path]).map(shout).join("_");
}

/** Whether the log would mask a field of this name. */
export function soundsSecret(name: string): boolean {
  return (toPlain({ [name]: "x" }) as Record<string, unknown>)[name] !== "x" || /_KEY$/.test(name);
}

/** A schema and those that it wraps, the outermost first. */
function layersOf(node: Node): Node[] {
  const layers = new Set([node]);
  for (const layer of layers) {
    const steps = Array.isArray(layer.pipe) ? layer.pipe : [];
    const definition = layer._zod?.def ?? layer._def ?? {};
    const inner = [layer.wrapped, definition.innerType, definition.in, definition.schema];
    // Zod's methods make a copy, whose parent may bear a mark.
    for (const one of [...inner, ...steps, layer._zod?.parent]) if (one) layers.add(one);
  }
  return [...layers];
}

function entriesOf(layer: Node): [string, Node][] {
  const entries = layer.entries ?? layer.shape ?? layer.properties;
  if (entries && typeof entries === "object") return Object.entries(entries);
  // The fields of a variant, a union or an intersection are those of all its objects.
  const options = layer.options ?? layer.anyOf ?? layer.oneOf;
  const each = Array.isArray(options) ? options.map((one) => one ? entriesOf(one) : []) : [];
  return each.every((one) => one.length > 0) ? each.flat() : [];
}

function kindOf(layers: Node[]): Kind {
  if (layers.some((layer) => durations.has(layer))) return "duration";
  // What follows a transformation describes its result, not the input.
  const input = layers.find((layer) => !layer.wrapped && !layer._zod?.def.innerType);
  return Object.hasOwn(KINDS, input?.type) ? KINDS[input.type] : "unknown";
}

function defaultOf(node: Node): unknown {
  if (node["~standard"] === undefined) return node.default;
  try {
    const result = node["~standard"].validate(undefined);
    // An asynchronous schema's default goes unshown.
    Promise.resolve(result).catch(() => {});
    return result.issues ? undefined : result.value;
  } catch {
    return undefined;
  }
}

/** The keys that a schema looks for, seen by giving it an object that takes notes. */
function keysAskedBy(schema: Schema): string[] {
  const keys = new Set<string>();
  const note = (_: object, key: string | symbol) => {
    if (typeof key === "string" && !(key in Object.prototype) && key !== "then") keys.add(key);
  };
  const spy = new Proxy({}, {
    get: (target, key) => (note(target, key), Reflect.get(target, key)),
    has: (target, key) => (note(target, key), false),
    getOwnPropertyDescriptor: (target, key) => void note(target, key),
  });
  try {
    Promise.resolve(schema["~standard"].validate(spy)).catch(() => {});
  } catch { /* The real validation reports it. */ }
  return [...keys];
}

/** The schema in a form that can be walked. */
function walkable(schema: Schema): Node {
  const hasEntries = (node: Node) => layersOf(node).some((one) => entriesOf(one).length > 0);
  if (hasEntries(schema)) return schema;
  try {
    const json = (schema as Node)["~standard"].jsonSchema?.input({ target: "draft-2020-12" });
    if (json && hasEntries(json)) return json;
  } catch { /* Not every schema can be written as JSON Schema. */ }
  return { properties: Object.fromEntries(keysAskedBy(schema).map((key) => [key, {}])) };
}

/** The fields of a service's schema, with their variables. */
export function layoutOf(service: string, schema: Schema): Layout {
  const fields = new Map<string, Field>();
  const groups: string[][] = [];

  function visit(node: Node, path: string[], inSecret: boolean, isRequired: boolean): void {
    const layers = layersOf(node);
    const isSecret = inSecret || layers.some((layer) => secrets.has(layer));
    const entries = layers.map(entriesOf).find((found) => found.length > 0);
    const isObject = entries && layers.every((layer) => layer.type !== "enum");
    if (isObject && path.length < MAX_DEPTH) {
      const isOptional = layers.some((one) => OPTIONAL.includes(one.type) && one.default == null);
      const isThere = path.length === 0 || (isRequired && !isOptional);
      if (isThere && path.length > 0 && !OPTIONAL.includes(node.type)) groups.push(path);
      for (const [key, child] of entries) {
        const isListed = !Array.isArray(node.required) || node.required.includes(key);
        visit(Object(child), [...path, key], isSecret, isThere && isListed);
      }
      return;
    }
    if (path.length === 0) return;
    const list = layers.find((layer) => layer.type === "array");
    const items = list && layersOf(Object(list.item ?? list.element ?? list.items));
    const variable = variableOf(service, path);
    const id = JSON.stringify(path);
    const twin = fields.get(id);
    const kind = kindOf(items ?? layers);
    fields.set(id, {
      variable,
      path,
      kind: twin && twin.kind !== kind ? "unknown" : kind,
      isList: list !== undefined,
      isSecret: isSecret || twin?.isSecret || soundsSecret(variable) ||
        !!items?.some((layer: Node) => secrets.has(layer)),
      description: layers.map((one) => one.description).find((text) => typeof text === "string"),
      fallback: () => defaultOf(node),
    });
  }

  visit(walkable(schema), [], false, true);
  return { fields: [...fields.values()], groups };
}
