/** AES-GCM from the system's OpenSSL, in place. It is many times faster than Deno's. */

const SYMBOLS = {
  EVP_aes_128_gcm: { parameters: [], result: "pointer" },
  EVP_aes_256_gcm: { parameters: [], result: "pointer" },
  EVP_CIPHER_CTX_new: { parameters: [], result: "pointer" },
  EVP_CIPHER_CTX_free: { parameters: ["pointer"], result: "void" },
  EVP_CIPHER_CTX_ctrl: { parameters: ["pointer", "i32", "i32", "buffer"], result: "i32" },
  EVP_CipherInit_ex: {
    parameters: ["pointer", "pointer", "pointer", "buffer", "buffer", "i32"],
    result: "i32",
  },
  EVP_CipherUpdate: { parameters: ["pointer", "buffer", "buffer", "buffer", "i32"], result: "i32" },
  EVP_CipherFinal_ex: { parameters: ["pointer", "buffer", "buffer"], result: "i32" },
} as const;

/** macOS aborts a process that loads its own unversioned copy, so only Homebrew's is named. */
const NAMES = Deno.build.os === "darwin"
  ? ["/opt/homebrew", "/usr/local"].map((home) => `${home}/opt/openssl@3/lib/libcrypto.3.dylib`)
  : ["libcrypto.so.3", "libcrypto.so.1.1"];

const [GET_TAG, SET_TAG] = [0x10, 0x11];
/** The bytes of a packet's length, which is authenticated but not encrypted. */
export const HEAD = 4;
export const TAG = 16;
const NONCE = 12;

export type Libcrypto = Deno.DynamicLibrary<typeof SYMBOLS>;

/** The library, if it is there and may be loaded. */
export function openLibcrypto(): Libcrypto | undefined {
  if (Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return undefined;
  for (const name of NAMES) {
    try {
      return Deno.dlopen(name, SYMBOLS);
    } catch { /* Try the next. */ }
  }
}

/** One direction of a connection, as RFC 5647 has it. */
export class Gcm {
  readonly #openssl: Libcrypto["symbols"];
  readonly #encrypts: boolean;
  readonly #nonce: Uint8Array<ArrayBuffer>;
  readonly #written = new Int32Array(1);
  #context: Deno.PointerValue;

  constructor({ symbols }: Libcrypto, key: Uint8Array, nonce: Uint8Array, encrypts: boolean) {
    // OpenSSL takes these lengths on trust.
    if (nonce.length !== NONCE || (key.length !== 16 && key.length !== 32)) {
      throw new RangeError("AES-GCM needs a key of 16 or 32 bytes and a nonce of 12");
    }
    this.#openssl = symbols;
    this.#encrypts = encrypts;
    this.#nonce = new Uint8Array(nonce);
    const cipher = key.length === 16 ? symbols.EVP_aes_128_gcm() : symbols.EVP_aes_256_gcm();
    const context = this.#context = symbols.EVP_CIPHER_CTX_new();
    const ready = context &&
      symbols.EVP_CipherInit_ex(context, cipher, null, new Uint8Array(key), null, +encrypts) === 1;
    if (ready) return;
    this.free();
    throw new Error("OpenSSL cannot set up AES-GCM");
  }

  /** Seals or opens a packet (length, body, tag) in place. Throws if it is not authentic. */
  apply(packet: Uint8Array<ArrayBuffer>): void {
    const [openssl, context, written] = [this.#openssl, this.#context, this.#written];
    const body = packet.subarray(HEAD, -TAG);
    const tag = packet.subarray(-TAG);
    const done = context && body.length > 0 &&
      openssl.EVP_CipherInit_ex(context, null, null, null, this.#nonce, -1) === 1 &&
      openssl.EVP_CipherUpdate(context, null, written, packet, HEAD) === 1 &&
      openssl.EVP_CipherUpdate(context, body, written, body, body.length) === 1 &&
      (this.#encrypts || openssl.EVP_CIPHER_CTX_ctrl(context, SET_TAG, TAG, tag) === 1) &&
      openssl.EVP_CipherFinal_ex(context, tag, written) === 1 &&
      (!this.#encrypts || openssl.EVP_CIPHER_CTX_ctrl(context, GET_TAG, TAG, tag) === 1);
    if (!done) {
      this.free();
      throw new Error("Invalid packet");
    }
    // The last eight bytes of the nonce count the packets.
    for (let index = NONCE - 1; index >= NONCE - 8; index--) {
      this.#nonce[index] += 1;
      if (this.#nonce[index] !== 0) break;
    }
  }

  get freed(): boolean {
    return this.#context === null;
  }

  free(): void {
    if (this.#context) this.#openssl.EVP_CIPHER_CTX_free(this.#context);
    this.#context = null;
  }
}
