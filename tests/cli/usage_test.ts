import assert from "node:assert/strict";
import manifest from "../../deno.json" with { type: "json" };
import { emptyFolder, refused, succeeded } from "./support.ts";

Deno.test("help names every command, and each command's has its options", async () => {
  using dir = emptyFolder();
  const help = succeeded(await dir.troupe("--help"));
  for (const name of "init add generate dev build update ps logs restart call".split(" ")) {
    assert.match(help, new RegExp(`^  ${name} `, "m"));
  }
  assert.match(
    succeeded(await dir.troupe("update", "--help")),
    /--to [^]*review[^]*merge[^]*revert/,
  );
  assert.match(succeeded(await dir.troupe("help", "call")), /--json[^]*Examples/);
  assert.equal(succeeded(await dir.troupe("--version")), manifest.version);
});

Deno.test("wrong usage exits with 2, suggests what was meant, and does nothing", async () => {
  using dir = emptyFolder();
  for (
    const [args, pattern] of [
      [[], /Usage: troupe/],
      [["genrate"], /Did you mean generate\?/],
      [["generate", "--chek"], /Did you mean --check\?/],
      [["update", "marge"], /choose from review, merge and revert/],
      [["update", "merge", "now"], /too many arguments/],
      [["update", "merge", "--to", "1.0.0"], /--to begins an update/],
      [["ps", "--timeout", "2h"], /from 1ms to 1h/],
      [["init"], /missing required argument 'dir'/],
      [["build", "--target", "linux"], /Allowed choices are x86_64-unknown-linux-gnu/],
      [["logs", "-n", "many"], /whole number from 0 to 1000/],
    ]
  ) refused(await dir.troupe(...args), pattern, 2);
  assert.deepEqual(dir.list(), []);
});

Deno.test("outside a project, or with a broken deno.json, the error says what to do", async () => {
  using dir = emptyFolder();
  refused(await dir.troupe("generate"), /no project here.*troupe init DIR/);
  dir.write("services/.keep", "");
  for (
    const [text, pattern] of [
      ['{\n  "name": "a"\n  "b": 1\n}', /deno.json: line 3 is not valid JSON/],
      ["\ufeff{}", /no byte-order mark/],
      ["[]", /must hold an object/],
      ["{}", /must name the application/],
    ]
  ) {
    dir.write("deno.json", text);
    refused(await dir.troupe("generate"), pattern);
  }
});
