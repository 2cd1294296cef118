/** AES-GCM through the system's OpenSSL, checked against `node:crypto` and the `ssh` client. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createCipheriv, createHash } from "node:crypto";
import fc from "fast-check";
import { manageCiphers } from "../../lockbox/ssh/ciphers.ts";
import { Gcm, openLibcrypto } from "../../lockbox/ssh/libcrypto.ts";
import { testUnless, testWith } from "../support/programs.ts";
import { SSH, startServe } from "./ssh.ts";
import { site } from "./support.ts";

const NO_OPENSSL = (() => {
  const library = openLibcrypto();
  library?.close();
  return library ? undefined : "needs libcrypto";
})();

/** Close to the end of the counter, so that it carries through every byte and starts again. */
const FIRST = 2n ** 64n - 3n;

function nonceOf(index) {
  const nonce = Buffer.alloc(12, 9);
  nonce.writeBigUInt64BE(BigInt.asUintN(64, FIRST + BigInt(index)), 4);
  return nonce;
}

/** The packet number `index` with the plain `body`, as RFC 5647 seals it. */
function sealed(key, index, body) {
  const head = Buffer.alloc(4);
  head.writeUInt32BE(body.length);
  const cipher = createCipheriv(`aes-${key.length * 8}-gcm`, key, nonceOf(index)).setAAD(head);
  return Buffer.concat([head, cipher.update(body), cipher.final(), cipher.getAuthTag()]);
}

function padded(payload) {
  const padding = 4 + (-(payload.length + 5) & 15);
  return Buffer.concat([Buffer.of(padding), payload, Buffer.alloc(padding)]);
}

/** Both directions of a connection, made as ssh2 has them made. */
function connection(key = Buffer.alloc(16, 1)) {
  const library = openLibcrypto();
  const [protocol, sent, heard] = [{}, [], []];
  const name = `aes-${key.length * 8}-gcm`;
  manageCiphers(protocol, {}, library);
  protocol._cipher = {
    outSeqno: 0,
    _encSSLName: name,
    _encKey: key,
    _encIV: nonceOf(0),
    _onWrite: (bytes) => sent.push(Buffer.from(bytes)),
  };
  protocol._decipher = {
    inSeqno: 0,
    _decipherSSLName: name,
    _decipherKey: key,
    _decipherIV: nonceOf(0),
    _onPayload: (payload) => void heard.push(Buffer.from(payload)),
  };
  const { _cipher: cipher, _decipher: decipher } = protocol;
  return {
    key,
    library,
    cipher,
    sent,
    heard,
    receive: (bytes) => decipher.decrypt(bytes, 0, bytes.length),
    [Symbol.dispose]: () => [cipher.free(), decipher.free(), library.close()],
  };
}

testUnless(NO_OPENSSL, "packets are sealed and opened as by node:crypto, however split", () => {
  const key = fc.constantFrom(16, 32).map((size) => Buffer.alloc(size, size));
  const size = fc.oneof(fc.integer({ min: 1, max: 40 }), fc.constant(32_777));
  const payloads = fc.array(size.map((size) => Buffer.alloc(size, size)), { minLength: 5 });
  const piece = fc.oneof(fc.integer({ min: 1, max: 50 }), fc.constant(100_000));
  const property = fc.property(key, payloads, piece, (key, payloads, piece) => {
    using link = connection(key);
    for (const [index, payload] of payloads.entries()) {
      const packet = link.cipher.allocPacket(payload.length);
      packet.set(payload, 5);
      const expected = sealed(key, index, packet.subarray(4, -16));
      link.cipher.encrypt(packet);
      assert.ok(link.sent[index].equals(expected));
    }
    const stream = Buffer.concat(link.sent);
    for (let at = 0; at < stream.length; at += piece) link.receive(stream.subarray(at, at + piece));
    assert.deepEqual(link.heard, payloads);
  });
  fc.assert(property, { seed: 7, numRuns: 40 });
});

testUnless(NO_OPENSSL, "a packet with any byte changed is refused, and so is all after it", () => {
  const packet = (index) => sealed(Buffer.alloc(16, 1), index, padded(Buffer.from("hello")));
  for (let at = 0; at < packet(0).length; at++) {
    using link = connection();
    const changed = packet(0);
    changed[at] ^= 0x80;
    // A longer packet is waited for, so more bytes follow.
    assert.throws(() => link.receive(Buffer.concat([changed, Buffer.alloc(35_000)])), /packet/);
    assert.throws(() => link.receive(Buffer.concat([packet(0), packet(1)])), /packet/);
    assert.deepEqual(link.heard, []);
  }
  using link = connection();
  link.receive(packet(0));
  assert.throws(() => link.receive(packet(0)), /Invalid packet/, "the same packet again");
  assert.equal(link.heard.length, 1);
});

testUnless(NO_OPENSSL, "lengths that do not fit are refused", () => {
  for (const length of [0, 8, 24, 34_992, 2 ** 32 - 16]) {
    using link = connection();
    const head = Buffer.alloc(4);
    head.writeUInt32BE(length);
    assert.throws(() => link.receive(head), /Bad packet length/);
  }
  for (const padding of [3, 16, 255]) {
    using link = connection();
    assert.throws(() => link.receive(sealed(link.key, 0, Buffer.alloc(16, padding))), /padding/);
  }
  using link = connection();
  assert.throws(() => new Gcm(link.library, Buffer.alloc(24), nonceOf(0), true), RangeError);
  assert.throws(() => new Gcm(link.library, link.key, Buffer.alloc(8), true), RangeError);
});

testWith(SSH, "every cipher carries a file both ways, with OpenSSL and without", async () => {
  const input = "0123456789".repeat(60_000);
  const hash = (text) => createHash("sha256").update(text).digest("hex");
  for (const denoFlags of [[], ["--deny-ffi"]]) {
    using place = site();
    await using server = await startServe(place, [], denoFlags);
    for (const cipher of ["aes256-gcm@openssh.com", "aes128-gcm@openssh.com", "aes128-ctr"]) {
      const options = ["-c", cipher, "-o", "RekeyLimit=200K"];
      assert.equal((await server.ssh(`put ${cipher}`, { input, options }).exited).stderr, "");
      const { stdout } = await server.ssh(`get ${cipher}`, { options }).exited;
      assert.equal(hash(stdout), hash(input), cipher);
    }
  }
});
