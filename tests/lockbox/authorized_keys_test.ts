import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { AuthorizedKeys, parseAuthorizedKeys } from "../../lockbox/ssh/authorized_keys.ts";
import { scratch } from "../support/system.ts";

function keyLine(type, ...fields) {
  const parts = [Buffer.from(type), ...fields]
    .flatMap((field) => [Buffer.from([0, 0, field.length >> 8, field.length]), field]);
  return `${type} ${Buffer.concat(parts).toString("base64")}`;
}

const KEY = keyLine("ssh-ed25519", Buffer.alloc(32, 7));
const SEED = { seed: 7, numRuns: 1000 };

Deno.test("a key is usable exactly when none of its options restricts it further", () => {
  const quoted = fc.string({ unit: fc.constantFrom(...'a ,="#', KEY, "restrict") })
    .map((text) => `"${text.replaceAll('"', '\\"')}"`);
  const harmless = fc.oneof(
    fc.constantFrom("restrict", "no-pty", "No-X11-Forwarding", "pty"),
    quoted.map((value) => `permitopen=${value}`),
  );
  const binding = fc.oneof(
    fc.constantFrom("cert-authority", "verify-required", "unheard-of"),
    fc.tuple(fc.constantFrom("command", "FROM", "expiry-time"), quoted).map((p) => p.join("=")),
  );
  const options = fc.array(
    fc.oneof(harmless.map((o) => [o, true]), binding.map((o) => [o, false])),
  );
  const property = fc.property(options, fc.string(), (options, comment) => {
    const line = `${options.map(([text]) => text).join(",")} ${KEY} ${comment}`;
    const { keys, problems } = parseAuthorizedKeys(line);
    const usable = options.every(([, fine]) => fine);
    assert.deepEqual([[...keys.values()], problems.length], usable ? [[KEY], 0] : [[], 1]);
  });
  fc.assert(property, SEED);
});

Deno.test("a line that is damaged gives a problem, never a throw", () => {
  const property = fc.property(fc.nat(KEY.length - 1), fc.string(), (cut, noise) => {
    const { keys, problems } = parseAuthorizedKeys(`# c\n\ns${KEY.slice(1, cut)} ${noise}!`);
    assert.equal(keys.size, 0);
    assert.match(problems[0], /^line 3 is refused: /);
  });
  fc.assert(property, SEED);
  const rsa = (bytes) => keyLine("ssh-rsa", Buffer.from([1, 0, 1]), Buffer.alloc(bytes, 255));
  const lines = [rsa(128), rsa(256), keyLine("ssh-dss"), `command="open ${KEY}`];
  const { keys, problems } = parseAuthorizedKeys(lines.join("\n"));
  assert.deepEqual([...keys.values()], [rsa(256)]);
  assert.match(problems.join(), /it has 1024.*ssh-dss is not supported.*not a public key/);
});

Deno.test("a key file reads alike however it was saved, and warns once for each change", () => {
  using dir = scratch();
  const file = `${dir.path}/keys`;
  const text = `${KEY} André\r\n`;
  for (const [start, encoding] of [["", "latin1"], ["\ufeff", "utf8"], ["\ufeff", "utf16le"]]) {
    Deno.writeFileSync(file, Buffer.from(start + text, encoding));
    assert.deepEqual([...new AuthorizedKeys(file, assert.fail).current().values()], [KEY]);
  }
  const warnings = [];
  const keys = new AuthorizedKeys(file, (warning) => warnings.push(warning));
  Deno.removeSync(file);
  assert.deepEqual([keys.current().size, keys.current().size, warnings.length], [0, 0, 1]);
});

Deno.test("a bare copy of a key does not lift its restriction", () => {
  const lines = [`command="get a.txt" ${KEY}`, KEY];
  for (const text of [lines.join("\n"), lines.toReversed().join("\n")]) {
    const { keys, problems } = parseAuthorizedKeys(text);
    assert.deepEqual([keys.size, problems.length], [0, 1]);
  }
});
