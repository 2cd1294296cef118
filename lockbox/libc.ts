/** The C library, for the few calls that Deno has no API for. */

/** Binds `symbols` until the result is closed. */
export function openLibc<const S extends Deno.ForeignLibraryInterface>(
  symbols: S,
): Deno.DynamicLibrary<S> {
  return Deno.dlopen(Deno.build.os === "darwin" ? "libSystem.B.dylib" : "libc.so.6", symbols);
}

/** Like {@linkcode openLibc}, but gives nothing if it is not permitted or not possible. */
export function tryLibc<const S extends Deno.ForeignLibraryInterface>(
  symbols: S,
): Deno.DynamicLibrary<S> | undefined {
  if (Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return undefined;
  try {
    return openLibc(symbols);
  } catch {
    return undefined;
  }
}

/** Text as a C string. */
export function cString(text: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(`${text}\0`);
}

/** Linux's `O_PATH | O_CLOEXEC`: names a file without opening it, so a FIFO cannot block. */
export const O_PATH = 0o12000000;
