/** The server's own keys, under the names that OpenSSH gives them. */
import { Buffer } from "node:buffer";
import { createPrivateKey, sign } from "node:crypto";
// @ts-types="@types/ssh2"
import ssh2 from "ssh2";
import { readText } from "../../src/text/decode.ts";
import { messageOf, systemCode } from "../errors.ts";
import { fingerprint } from "../fingerprint.ts";

const NAMES = ["ed25519", "ecdsa", "rsa"].map((type) => `ssh_host_${type}_key`);

/** A private key. */
export interface HostKey {
  key: ssh2.ParsedKey;
  type: string;
  fingerprint: string;
}

/** ssh2 leaves a sign byte on half of all ECDSA secrets, and Deno refuses to sign with those. */
function mendEcdsa(key: ssh2.ParsedKey): void {
  const bits = Number(key.type.slice(-3));
  const size = Math.ceil(bits / 8);
  const der = Buffer.from(key.getPrivatePEM().replace(/-----.*?-----/g, ""), "base64");
  // The secret is the octet string after the version, 1.
  const start = der.indexOf(Buffer.from([2, 1, 1, 4])) + 5;
  const secret = Buffer.concat([Buffer.alloc(size), der.subarray(start, start + der[start - 1])]);
  const point = key.getPublicSSH();
  const [d, x, y] = [
    secret.subarray(-size),
    point.subarray(-2 * size, -size),
    point.subarray(-size),
  ]
    .map((number) => number.toString("base64url"));
  const mended = createPrivateKey({ format: "jwk", key: { kty: "EC", crv: `P-${bits}`, d, x, y } });
  key.sign = (data) => sign(`sha${bits === 521 ? 512 : bits}`, Buffer.from(data), mended);
}

/** The keys in `folder`, if any. */
export async function readHostKeys(folder: string): Promise<HostKey[]> {
  const keys = [];
  for (const file of NAMES.map((name) => `${folder}/${name}`)) {
    let text;
    try {
      text = readText(file);
    } catch (cause) {
      if (systemCode(cause) === "ENOENT") continue;
      throw new Error(`Cannot read the host key ${file}: ${messageOf(cause)}`, { cause });
    }
    const key = ssh2.utils.parseKey(text);
    if (key instanceof Error || !key?.isPrivateKey()) {
      throw new Error(
        `Cannot use the host key ${file}: it must be a private key with no passphrase; ` +
          "restore it, or remove it to have a new one made",
      );
    }
    if (key.type.startsWith("ecdsa-")) mendEcdsa(key);
    keys.push({ key, type: key.type, fingerprint: await fingerprint(key.getPublicSSH()) });
  }
  return keys;
}

function generate(): { private: string; public: string } {
  for (;;) {
    // ssh2 writes a damaged key when the public half starts with a zero byte.
    const pair = ssh2.utils.generateKeyPairSync("ed25519");
    const key = ssh2.utils.parseKey(pair.private);
    if (!(key instanceof Error) && key.getPublicSSH().length === 51) return pair;
  }
}

function create(folder: string): void {
  const file = `${folder}/${NAMES[0]}`;
  const draft = `${file}.${crypto.randomUUID()}`;
  const pair = generate();
  Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  try {
    Deno.writeTextFileSync(draft, pair.private, { mode: 0o600, createNew: true });
    // A link appears whole, and never replaces the key of a server that started beside us.
    Deno.linkSync(draft, file);
    Deno.writeTextFileSync(`${file}.pub`, `${pair.public}\n`, { mode: 0o644 });
  } catch (error) {
    if (systemCode(error) !== "EEXIST") throw error;
  } finally {
    Deno.removeSync(draft);
  }
}

/** The keys in `folder`. If there are none, an ed25519 key is made first. */
export async function ensureHostKeys(folder: string): Promise<HostKey[]> {
  const keys = await readHostKeys(folder);
  if (keys.length > 0) return keys;
  try {
    create(folder);
  } catch (cause) {
    throw new Error(`Cannot make a host key in ${folder}: it must be a writable folder`, { cause });
  }
  return await readHostKeys(folder);
}
