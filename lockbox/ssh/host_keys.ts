/** The server's own keys, under the names that OpenSSH gives them. */
// @ts-types="@types/ssh2"
import ssh2 from "ssh2";
import { readText } from "../../src/text/decode.ts";
import { messageOf, systemCode } from "../errors.ts";
import { fingerprint } from "../fingerprint.ts";

const NAMES = ["ed25519", "ecdsa", "rsa"].map((type) => `ssh_host_${type}_key`);

/** A private key in OpenSSH's format. */
export interface HostKey {
  text: string;
  type: string;
  fingerprint: string;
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
    keys.push({ text, type: key.type, fingerprint: await fingerprint(key.getPublicSSH()) });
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
