/** What Linux offers against races between checking a path and using it. */
import { cString, O_PATH, tryLibc } from "../libc.ts";

const SYMBOLS = {
  open: { parameters: ["buffer", "i32", "u32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  linkat: { parameters: ["i32", "buffer", "i32", "buffer", "i32"], result: "i32" },
} as const;

/** `O_TMPFILE | O_CLOEXEC | O_RDWR` */
const O_UNNAMED = 0o22000002 | (Deno.build.arch === "x86_64" ? 0o200000 : 0o40000);
const AT_FDCWD = -100;
const AT_SYMLINK_FOLLOW = 0x400;

/** A path that keeps naming one file or folder, whatever is renamed meanwhile. */
export interface Pin extends Disposable {
  readonly path: string;
}

/** File descriptors, reached by Deno's own file functions through `/proc/self/fd`. */
export class Descriptors {
  readonly #libc: Deno.DynamicLibrary<typeof SYMBOLS>;

  private constructor(libc: Deno.DynamicLibrary<typeof SYMBOLS>) {
    this.#libc = libc;
  }

  /** Gives nothing off Linux, without `/proc`, or without `-A`, which Deno demands for `/proc`. */
  static open(): Descriptors | undefined {
    const names = ["read", "write", "net", "env", "run", "sys"] as const;
    const all = names.every((name) => Deno.permissions.querySync({ name }).state === "granted");
    if (Deno.build.os !== "linux" || !all) return undefined;
    try {
      Deno.statSync("/proc/self/fd");
    } catch {
      return undefined;
    }
    const libc = tryLibc(SYMBOLS);
    return libc && new Descriptors(libc);
  }

  #open(path: string, flags: number): Pin | undefined {
    const { open, close } = this.#libc.symbols;
    const fd = open(cString(path), flags, 0o666);
    if (fd < 0) return undefined;
    return { path: `/proc/self/fd/${fd}`, [Symbol.dispose]: () => void close(fd) };
  }

  /** Pins what `path` leads to now. */
  pin(path: string): Pin | undefined {
    return this.#open(path, O_PATH);
  }

  /** A new file in `folder` that has no name, and so vanishes even if the process is killed. */
  unnamed(folder: string): Pin | undefined {
    return this.#open(folder, O_UNNAMED);
  }

  /** Gives an unnamed file a name. */
  link(file: Pin, path: string): boolean {
    const { linkat } = this.#libc.symbols;
    return linkat(AT_FDCWD, cString(file.path), AT_FDCWD, cString(path), AT_SYMLINK_FOLLOW) === 0;
  }

  close(): void {
    this.#libc.close();
  }
}
