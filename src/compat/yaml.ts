/** The part of `@std/yaml` that Troupe uses, on the npm package `yaml`. */
import { parseDocument, stringify as write } from "yaml";

/** Which plain scalars are more than strings. `default` adds dates and `<<` merges to `core`. */
export type SchemaType = "failsafe" | "json" | "core" | "default";

/** Options for {@linkcode parse}. */
export interface ParseOptions {
  /** Default: `"default"`. */
  schema?: SchemaType;
  /** Lets the last of two equal keys win, where it would be an error. */
  allowDuplicateKeys?: boolean;
  /** Hears of what is doubtful but not wrong. */
  onWarning?(error: SyntaxError): void;
}

/** Options for {@linkcode stringify}. */
export interface StringifyOptions {
  /** Spaces per level. Default: 2. */
  indent?: number;
  /** Whether lists are indented under their key. Default: true. */
  arrayIndent?: boolean;
  /** Whether keys are sorted. Default: false. */
  sortKeys?: boolean;
  /** Where long text is folded; -1 for never. Default: 80. */
  lineWidth?: number;
  /** Whether a repeated object is written as an alias. Default: true. */
  useAnchors?: boolean;
}

/** Parses one document. Throws a `SyntaxError` that gives the line and column. */
export function parse(content: string, options: ParseOptions = {}): unknown {
  const { schema = "default", allowDuplicateKeys = false } = options;
  const document = parseDocument(content, {
    schema: schema === "failsafe" ? schema : "core",
    customTags: schema === "default" ? ["timestamp"] : [],
    merge: schema === "default",
    uniqueKeys: !allowDuplicateKeys,
    logLevel: "error",
  });
  const failure = document.errors[0] ??
    document.warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
  if (failure) throw new SyntaxError(failure.message);
  for (const { message } of document.warnings) options.onWarning?.(new SyntaxError(message));
  try {
    return document.toJS() ?? null;
  } catch (error) {
    // An alias that names no anchor, or that expands without bound.
    throw new SyntaxError((error as Error).message);
  }
}

/** Writes one document. Strings that YAML 1.1 would read as something else are quoted. */
export function stringify(data: unknown, options: StringifyOptions = {}): string {
  return write(data, {
    compat: "yaml-1.1",
    customTags: ["timestamp"],
    singleQuote: true,
    indent: options.indent ?? 2,
    indentSeq: options.arrayIndent ?? true,
    sortMapEntries: options.sortKeys ?? false,
    lineWidth: Math.max(options.lineWidth ?? 80, 0),
    aliasDuplicateObjects: options.useAnchors ?? true,
  });
}
