/** The one place where a file that a person wrote becomes text. */

/** The largest settings file that is read, in bytes. */
const MAX_BYTES = 4 * 1024 * 1024;

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // Without a byte-order mark, UTF-16 shows in the zero half of a leading ASCII character.
  if (first && second === 0) return "utf-16le";
  if (first === 0 && second) return "utf-16be";
  return "utf-8";
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with `\n`. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    const lines = new TextDecoder(encoding).decode(bytes).split("\n");
    const line = lines.findIndex((text) => text.includes("\ufffd")) + 1;
    throw new TypeError(
      `Cannot read ${file}: line ${line} is not valid ${encoding.toUpperCase()}; save the file as UTF-8`,
    );
  }
}

/** Reads a settings file of at most 4 MiB through {@linkcode decodeText}. */
export function readText(path: string): string {
  using file = Deno.openSync(path);
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Read to the end instead of trusting the size: the path may be a pipe.
  for (;;) {
    const chunk = new Uint8Array(65_536);
    const count = file.readSync(chunk);
    if (count === null) break;
    size += count;
    if (size > MAX_BYTES) {
      throw new RangeError(`Cannot read ${path}: it must be at most 4 MiB, but is larger`);
    }
    chunks.push(chunk.subarray(0, count));
  }
  const bytes = new Uint8Array(size);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return decodeText(bytes, path);
}
