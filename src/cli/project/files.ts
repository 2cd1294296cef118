/** Small things to do with files. */
import { dirname } from "@std/path";
import { readText } from "../../text/decode.ts";

function isAbsence(error: unknown): boolean {
  return error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory;
}

/** Whether anything has this path, be it a link to nothing. */
export function exists(path: string): boolean {
  try {
    Deno.lstatSync(path);
    return true;
  } catch (error) {
    if (isAbsence(error)) return false;
    throw error;
  }
}

/** A file's text, however it was saved, or nothing if there is no such file. */
export function textOf(path: string): string | undefined {
  try {
    return readText(path);
  } catch (error) {
    if (isAbsence(error)) return undefined;
    throw error;
  }
}

/** Writes a file, and the folders above it. */
export function write(path: string, text: string, options?: Deno.WriteFileOptions): void {
  Deno.mkdirSync(dirname(path), { recursive: true });
  Deno.writeTextFileSync(path, text, options);
}
