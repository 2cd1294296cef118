/** The classes of which an error comes back as an instance. */
import type { ErrorClass } from "../../errors/chain.ts";
import { ContextError } from "../../errors/context_error.ts";
import { CircuitOpenError, InvalidMessageError } from "../../errors/middleware.ts";
import * as runtime from "../../errors/runtime.ts";

/** The most classes that are made up for names that a peer sends. */
const MAX_INVENTED = 1000;

const known = new Map<string, ErrorClass>(Object.entries({
  Error,
  AggregateError,
  EvalError,
  RangeError,
  ReferenceError,
  SuppressedError,
  SyntaxError,
  TypeError,
  URIError,
  DOMException,
  ContextError,
  CircuitOpenError,
  InvalidMessageError,
  ...runtime,
}));
for (const [name, kind] of Object.entries(Deno.errors)) known.set(`Deno.${name}`, kind);

const keys = new Map<unknown, string>([...known].map(([key, kind]) => [kind.prototype, key]));
const registered = new Map<string, ErrorClass>();
const invented = new Map<string, ErrorClass>();

/** Makes errors that arrive with the name of this class instances of it. */
export function registerError(kind: ErrorClass): void {
  registered.set(kind.name, kind);
}

/** The nearest class of `error` that every peer knows, and the name of its own, if that differs. */
export function classOf(error: Error): [base: string, own: string] {
  const first = Object.getPrototypeOf(error);
  let layer = first;
  while (layer !== null && !keys.has(layer)) layer = Object.getPrototypeOf(layer);
  const own = layer === first ? "" : first?.constructor?.name;
  return [keys.get(layer) ?? "Error", typeof own === "string" ? own : ""];
}

function classFor(base: string, own: string): ErrorClass {
  const parent = known.get(base) ?? Error;
  if (own === "" || own.length > 255) return parent;
  const key = `${base} ${own}`;
  let kind = registered.get(own) ?? invented.get(key);
  if (kind === undefined && invented.size < MAX_INVENTED) {
    kind = class extends (parent as ErrorConstructor) {};
    invented.set(key, Object.defineProperty(kind, "name", { value: own }));
  }
  return kind ?? parent;
}

/** Makes an error without running its class's constructor, which expects other arguments. */
export function reviveError(base: string, own: string, name: string, message: string): Error {
  const kind = classFor(base, own);
  const error: Error = kind === DOMException || kind.prototype instanceof DOMException
    ? Object.setPrototypeOf(new DOMException(message, name), kind.prototype)
    : Reflect.construct(Error, [message], kind);
  if (error.name !== name) define(error, "name", name, false);
  return error;
}

/** Sets an own property, whatever setters the prototype has. */
export function define(target: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
