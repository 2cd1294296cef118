import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { checkAllowlist, readAllowlist } from "../../lockbox/allowlist.ts";
import { Lockbox } from "../../lockbox/lockbox.ts";
import { scratch } from "../support/system.ts";
import { plant, site } from "./support.ts";

Deno.test("JSON and YAML read alike, however they were saved", async () => {
  using dir = scratch();
  const texts = {
    "a.JSON": `{\n"cat": "/bin/cat",\n"ls": {"path": "/bin/ls", "args": ["-l"], "timeout": 5}\n}`,
    "a.yml": "# Tools\ncat: /bin/cat\nls:\n  path: /bin/ls\n  args: [-l]\n  timeout: 5\n",
  };
  for (const [name, text] of Object.entries(texts)) {
    const windows = `\ufeff${text.replaceAll("\n", "\r\n")}`;
    for (
      const bytes of [Buffer.from(text), Buffer.from(windows), Buffer.from(windows, "utf16le")]
    ) {
      Deno.writeFileSync(`${dir.path}/${name}`, bytes);
      assert.deepEqual([...(await readAllowlist(`${dir.path}/${name}`)).values()], [
        { name: "cat", path: "/bin/cat", plain: true },
        { name: "ls", path: "/bin/ls", args: ["-l"], timeout: 5, plain: false },
      ]);
    }
  }
});

Deno.test("a bad allowlist is refused, naming the file and the key", async () => {
  using dir = scratch();
  for (
    const [name, text, expected] of [
      ["a.json", "[]", /must map command names/],
      ["a.json", '{"x": "cat"}', /"x" must be an absolute path.*but is "cat"/],
      ["a.json", '{"x": "/opt/a,b/x"}', /"x" has a comma in its path/],
      ["a.json", '{"x": {}}', /"x.path" must be an absolute path, but is missing/],
      ["a.json", '{"x": {"path": "/x", "timout": 1}}', /"x.timout" is unknown; the keys are/],
      ["a.json", '{"x": {"path": "/x", "timeout": "1s"}}', /"x.timeout" must be a whole number/],
      ["a.json", '{"x": {"path": "/x", "env": ["hunter2"]}}', /"x.env" must be a map[^2]*$/],
      ["a.json", '{"x": {"env": hunter2}}', /Unexpected token 'h'$/],
      ["a.json", "// tools\n{}", /must be JSON, which has no comments/],
      ["a.yml", "x: {path: /x, network: no}", /"x.network" must be true or false/],
      ["a.yml", "x: {path: /x, read: [data]}", /"x.read" must be a list of absolute paths/],
      ["a.yml", "x: /x\nx: /y", /line 2/],
    ]
  ) {
    Deno.writeTextFileSync(`${dir.path}/${name}`, text);
    const error = await readAllowlist(`${dir.path}/${name}`).catch((error) => error);
    assert.match(error.message, expected);
    assert.ok(error.message.startsWith(`Invalid allowlist ${dir.path}/${name}: `));
  }
  await assert.rejects(readAllowlist(`${dir.path}/nope`), /nope: there is no such file/);
});

Deno.test("any JSON is either a checked allowlist or a clear refusal", () => {
  const keys = fc.constantFrom("path", "args", "env", "timeout", "read", "jail", "__proto__");
  const entry = fc.dictionary(keys, fc.oneof(fc.constant("/bin/x"), fc.jsonValue()));
  const property = fc.property(fc.dictionary(fc.string(), fc.oneof(entry, fc.json())), (value) => {
    let entries = [];
    try {
      entries = checkAllowlist(value, "f").values();
    } catch (error) {
      assert.match(error.message, /^Invalid allowlist f: /);
    }
    for (const { path } of entries) assert.equal(path[0], "/");
  });
  fc.assert(property, { seed: 7, numRuns: 500 });
});

Deno.test("bad options, and an allowlist that clients could change, are refused", async () => {
  using place = site({ "allowed.json": "{}", "conf": "-> ../.." });
  const { root } = place;
  plant(place.path, { "link.json": `-> ${root}/allowed.json` });
  for (
    const [options, expected] of [
      [{}, /root must be the path of a folder/],
      [{ root: `${root}/nope` }, /missing or unreadable; create it/],
      [{ root: "/" }, /a folder other than \//],
      [{ root, jail: "on" }, /jail must be auto or require or off/],
      [{ root, concurrency: 0 }, /concurrency must be a whole number above 0/],
      [{ root, allowed: `${root}/allowed.json` }, /inside the root/],
      [{ root, allowed: `${root}/conf/allowed.json` }, /inside the root/],
      [{ root, allowed: `${place.path}/link.json` }, /inside the root/],
    ]
  ) await assert.rejects(Lockbox.open(options), expected);
});
