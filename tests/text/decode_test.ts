import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decodeText, readText } from "../../src/text/decode.ts";
import { scratch } from "../support/system.ts";

const TEXT = "name: café ☕\nport: 80\n";

Deno.test("UTF-8 and UTF-16 read alike, with any mark and line ending", () => {
  for (const mark of ["", "\ufeff"]) {
    for (const ending of ["\n", "\r\n", "\r"]) {
      const saved = mark + TEXT.replaceAll("\n", ending);
      const wide = () => Buffer.from(saved, "utf16le");
      for (const bytes of [Buffer.from(saved), wide(), wide().swap16()]) {
        assert.equal(decodeText(bytes, "a.yaml"), TEXT);
      }
    }
  }
  assert.equal(decodeText(new Uint8Array(), "a.yaml"), "");
});

Deno.test("a legacy code page is refused, naming the file, the line and the fix", () => {
  assert.throws(
    () => decodeText(Buffer.from("a: 1\r\nname: café\r\n", "latin1"), "a.yaml"),
    /a\.yaml: line 2 is not valid UTF-8; save the file as UTF-8/,
  );
});

Deno.test("readText reads up to 4 MiB, and refuses more", () => {
  using dir = scratch();
  const path = `${dir.path}/big`;
  const text = "é".repeat(2 * 1024 * 1024);
  Deno.writeTextFileSync(path, text);
  assert(readText(path) === text);
  Deno.writeTextFileSync(path, "x", { append: true });
  assert.throws(() => readText(path), /at most 4 MiB/);
});
