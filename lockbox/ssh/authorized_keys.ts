/** OpenSSH's `authorized_keys` format. A key whose restriction we cannot keep is left out. */
import { readText } from "../../src/text/decode.ts";
import { messageOf, systemCode } from "../errors.ts";

const MIN_RSA_BITS = 2048;
const TYPE = /^(ssh-ed25519|ssh-rsa|ecdsa-sha2-nistp(256|384|521))$/;
const ANY_TYPE = /^(ssh-|ecdsa-|sk-)[\w@.-]+[ \t]/;
/** Options about terminals, forwarding and start-up files, none of which any key gets here. */
const HARMLESS =
  /^(restrict|(no-)?(pty|user-rc|(port|agent|x11)-forwarding)|permitopen|permitlisten|tunnel)$/;

/** What a key file holds. */
export interface ParsedKeys {
  /** The line `TYPE BASE64` of each usable key, by its base64. */
  keys: Map<string, string>;
  /** Why each other line was left out. */
  problems: string[];
}

/** The names of the options at the start of a line, and the rest of it. */
function takeOptions(line: string): [names: string[], rest: string] {
  if (ANY_TYPE.test(line)) return [[], line];
  let bare = "";
  let quoted = false;
  let index = 0;
  for (; index < line.length && (quoted || !" \t".includes(line[index])); index++) {
    if (line[index] === "\\" && line[index + 1] === '"') index++;
    else if (line[index] === '"') quoted = !quoted;
    else if (!quoted) bare += line[index];
  }
  const names = bare.split(",").map((option) => option.split("=")[0].toLowerCase());
  return [names, line.slice(index).trimStart()];
}

/** The length-prefixed fields of a key in SSH's wire format, or nothing if it is damaged. */
function fieldsOf(blob: Uint8Array): Uint8Array[] | undefined {
  const fields = [];
  for (let at = 0; at < blob.length;) {
    if (at + 4 > blob.length) return undefined;
    const end = at + 4 + new DataView(blob.buffer, blob.byteOffset).getUint32(at);
    if (end > blob.length) return undefined;
    fields.push(blob.subarray(at + 4, end));
    at = end;
  }
  return fields;
}

function parseLine(line: string): [type: string, base64: string, options: string[]] {
  const [options, rest] = takeOptions(line);
  const [type, encoded = ""] = rest.split(/[ \t]+/, 2);
  if (!ANY_TYPE.test(rest)) throw new Error("it is not a public key such as ssh-ed25519 AAAA…");
  if (!TYPE.test(type)) throw new Error(`${type} is not supported; use ed25519, ECDSA or RSA`);
  const blob = /^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}(==)?|[A-Za-z0-9+/]{3}=?)?$/.test(encoded)
    ? Uint8Array.fromBase64(encoded)
    : new Uint8Array();
  const fields = fieldsOf(blob);
  const expected = type === "ssh-ed25519" ? 2 : 3;
  if (fields?.length !== expected || new TextDecoder().decode(fields[0]) !== type) {
    throw new Error("the key is damaged or cut short; it must be on one line");
  }
  if (type === "ssh-rsa") {
    const bits = BigInt(`0x0${fields[2].toHex()}`).toString(2).length;
    if (bits < MIN_RSA_BITS) throw new Error(`RSA needs ${MIN_RSA_BITS} bits, but it has ${bits}`);
  }
  return [type, blob.toBase64(), options];
}

/** Parses the text of a key file. */
export function parseAuthorizedKeys(text: string): ParsedKeys {
  const parsed: ParsedKeys = { keys: new Map(), problems: [] };
  const restricted = new Set<string>();
  for (const [index, raw] of text.split("\n").entries()) {
    const line = raw.trim();
    if (line === "" || line.startsWith("#")) continue;
    try {
      if (line.length > 16_384) throw new Error("it is longer than 16384 characters");
      const [type, base64, options] = parseLine(line);
      const unkept = options.find((name) => !HARMLESS.test(name));
      if (unkept !== undefined) {
        restricted.add(base64);
        const name = JSON.stringify(unkept.slice(0, 40));
        throw new Error(`its option ${name} is not enforced here; remove it, or use OpenSSH`);
      }
      parsed.keys.set(base64, `${type} ${base64}`);
    } catch (error) {
      parsed.problems.push(`line ${index + 1} is refused: ${messageOf(error)}`);
    }
  }
  // OpenSSH obeys the first line that has a key, so a bare copy of it must not lift the restriction.
  for (const base64 of restricted) parsed.keys.delete(base64);
  return parsed;
}

function read(file: string): string {
  try {
    return readText(file);
  } catch (cause) {
    // Keys are ASCII, so a comment in some legacy code page changes none of them.
    if (cause instanceof TypeError) return Deno.readTextFileSync(file);
    const code = systemCode(cause);
    if (!code) throw cause;
    const reason = code === "ENOENT" ? "there is no such file" : `it is not readable (${code})`;
    throw new Error(`Cannot read the authorized keys ${file}: ${reason}`, { cause });
  }
}

/** A key file, as it is at each look. */
export class AuthorizedKeys {
  readonly #file: string;
  readonly #warn: (message: string) => void;
  #text: string | undefined;
  #keys = new Map<string, string>();

  /** Throws if the file cannot be read now. Later, that lets no one in. */
  constructor(file: string, warn: (message: string) => void) {
    this.#file = file;
    this.#warn = warn;
    this.#adopt(read(file));
  }

  #adopt(text: string): void {
    if (text === this.#text) return;
    this.#text = text;
    const { keys, problems } = parseAuthorizedKeys(text);
    this.#keys = keys;
    for (const problem of problems.slice(0, 20)) this.#warn(`${this.#file}: ${problem}`);
    if (keys.size === 0) this.#warn(`no one can log in: ${this.#file} has no usable key`);
  }

  /** The usable keys. */
  current(): Map<string, string> {
    try {
      this.#adopt(read(this.#file));
    } catch (error) {
      if (this.#text !== undefined) this.#warn(`no one can log in: ${messageOf(error)}`);
      this.#text = undefined;
      this.#keys = new Map();
    }
    return this.#keys;
  }
}
