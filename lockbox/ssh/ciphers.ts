/**
 * Stand-ins for ssh2's AES-GCM objects, as its optional C++ add-on has, which Deno does not build.
 * An object that is not of the known shape is left in place.
 */
import { Buffer } from "node:buffer";
import { randomFillSync } from "node:crypto";
import { Gcm, HEAD, type Libcrypto, TAG } from "./libcrypto.ts";
import type { Socket } from "./socket.ts";

const BLOCK = 16;
const MIN_PADDING = 4;
const MAX_PACKET = 35_000;
const CHANNEL_DATA = 94;

type Bytes = Buffer<ArrayBuffer>;
type OnPayload = (payload: Buffer) => number | false | undefined;

/** What is used of ssh2's own cipher and decipher objects. */
interface Original {
  outSeqno: number;
  inSeqno: number;
  _onWrite(bytes: Uint8Array): void;
  _onPayload: OnPayload;
  _encSSLName?: string;
  _encKey: Uint8Array;
  _encIV: Uint8Array;
  _decipherSSLName?: string;
  _decipherKey: Uint8Array;
  _decipherIV: Uint8Array;
  _cipherInstance?: { final(): unknown };
  _decipherInstance?: { final(): unknown; setAuthTag(tag: Uint8Array): unknown } | null;
  free(): void;
}

class Cipher {
  outSeqno: number;
  readonly #gcm: Gcm;
  readonly #write: (bytes: Uint8Array) => void;
  /** ssh2 fills and encrypts a packet in one go, and the socket copies it, so one buffer serves. */
  readonly #packet = Buffer.alloc(MAX_PACKET);

  constructor(library: Libcrypto, original: Original) {
    this.outSeqno = original.outSeqno;
    this.#write = original._onWrite;
    this.#gcm = new Gcm(library, original._encKey, original._encIV, true);
  }

  allocPacket(payload: number): Bytes {
    const padding = MIN_PADDING + (-(1 + payload + MIN_PADDING) & (BLOCK - 1));
    const length = 1 + payload + padding;
    const size = HEAD + length + TAG;
    const packet = size <= MAX_PACKET ? this.#packet.subarray(0, size) : Buffer.alloc(size);
    packet.writeUInt32BE(length, 0);
    packet[HEAD] = padding;
    randomFillSync(packet, HEAD + 1 + payload, padding);
    return packet;
  }

  encrypt(packet: Bytes): void {
    if (this.#gcm.freed) return;
    this.#gcm.apply(packet);
    this.#write(packet);
    this.outSeqno = (this.outSeqno + 1) >>> 0;
  }

  free(): void {
    this.#gcm.free();
  }
}

class Decipher {
  inSeqno: number;
  _onPayload: OnPayload;
  readonly #gcm: Gcm;
  readonly #packet = Buffer.alloc(MAX_PACKET);
  #filled = 0;
  #wanted = HEAD;

  constructor(library: Libcrypto, original: Original) {
    this.inSeqno = original.inSeqno;
    this._onPayload = original._onPayload;
    this.#gcm = new Gcm(library, original._decipherKey, original._decipherIV, false);
  }

  /** Gives the place at which another decipher must go on, if the keys change on the way. */
  decrypt(data: Uint8Array, at: number, end: number): number | undefined {
    while (at < end) {
      const part = data.subarray(at, Math.min(end, at + this.#wanted - this.#filled));
      this.#packet.set(part, this.#filled);
      at += part.length;
      if ((this.#filled += part.length) < this.#wanted) return;
      if (this.#wanted === HEAD) {
        const length = this.#packet.readUInt32BE(0);
        if (length < BLOCK || length % BLOCK !== 0 || HEAD + length + TAG > MAX_PACKET) {
          this.#refuse("Bad packet length");
        }
        this.#wanted += length + TAG;
        continue;
      }
      const next = this._onPayload(this.#open());
      if (next !== undefined) return next === false ? at : next;
    }
  }

  /** Nothing is opened after a fault. */
  #refuse(reason: string): never {
    this.free();
    throw new Error(reason);
  }

  #open(): Buffer {
    const packet = this.#packet.subarray(0, this.#wanted);
    [this.#filled, this.#wanted] = [0, HEAD];
    this.#gcm.apply(packet);
    this.inSeqno = (this.inSeqno + 1) >>> 0;
    const end = packet.length - TAG - packet[HEAD];
    if (packet[HEAD] < MIN_PADDING || end <= HEAD) this.#refuse("Bad padding length");
    const payload = packet.subarray(HEAD + 1, end);
    // A channel copies its data at once; ssh2 may keep anything else.
    return payload[0] === CHANNEL_DATA ? payload : Buffer.from(payload);
  }

  free(): void {
    this.#gcm.free();
  }
}

/** ssh2 leaves its cipher objects to the collector, but Deno frees one only when it is finished. */
function finishingAtFree(original: Original): Original {
  const { free } = original;
  original.free = () => {
    free.call(original);
    try {
      if (original._decipherSSLName) original._decipherInstance?.setAuthTag(new Uint8Array(TAG));
      (original._cipherInstance ?? original._decipherInstance)?.final();
    } catch { /* It was finished, or had half a packet. */ }
  };
  return original;
}

function intercept(protocol: object, key: string, replace: (original: Original) => unknown): void {
  let current = Reflect.get(protocol, key);
  Object.defineProperty(protocol, key, {
    get: () => current,
    set: (original) => current = replace(original),
  });
}

/** Looks after each cipher that ssh2's `protocol` makes from now on. */
export function manageCiphers(protocol: object, socket: Socket, library?: Libcrypto): void {
  const isGcm = (name = "") => /^aes-(128|256)-gcm$/.test(name);
  intercept(protocol, "_cipher", (original) => {
    const fast = library && isGcm(original._encSSLName);
    return fast ? new Cipher(library, original) : finishingAtFree(original);
  });
  intercept(protocol, "_decipher", (original) => {
    socket.lendsData = library !== undefined && isGcm(original._decipherSSLName);
    return socket.lendsData ? new Decipher(library!, original) : finishingAtFree(original);
  });
}
