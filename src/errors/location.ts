/** Finds the place that a function was called from. */

/** Where an error was made or wrapped. Plain data, so it survives JSON and structured cloning. */
export interface ErrorLocation {
  /** The module's path, or its URL if it is remote. */
  readonly file: string;
  /** The line, from 1; 0 if it is unknown. */
  readonly line: number;
  /** The function's name, or `<anonymous>`. */
  readonly function: string;
}

/** A function or class whose caller is wanted. */
export type Callee = ((...args: never[]) => unknown) | (abstract new (...args: never[]) => unknown);

/** Enough to get past built-in frames, such as that of `Array.map`. */
const FRAMES = 4;
const FRAME = /^\s+at (?:async )?(?:(?!\w+:\/\/)(.+?) \()?(.+?):(\d+):\d+\)?$/m;

function pathOf(file: string): string {
  if (!file.startsWith("file://")) return file;
  const path = file.replace(/^file:\/\/(\/(?=[A-Za-z]:))?/, "");
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

/** The place that called `callee`, which must be running. */
export function callerOf(callee: Callee): ErrorLocation {
  const holder: { stack?: unknown } = {};
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, "stackTraceLimit", FRAMES);
  Error.captureStackTrace(holder, callee);
  Reflect.set(Error, "stackTraceLimit", limit);
  // The text of the stack, unlike V8's call sites, has been through the source map.
  const [, name = "<anonymous>", file = "<unknown>", line = 0] = FRAME.exec(`${holder.stack}`) ??
    [];
  return {
    file: pathOf(file),
    line: Number(line),
    function: name.replace(/^(Object|Module)\./, ""),
  };
}

/** `[a.ts:12 in readConfig]`. */
export function label({ file, line, function: name }: ErrorLocation): string {
  return `[${file.slice(file.lastIndexOf("/") + 1)}:${line} in ${name}]`;
}
