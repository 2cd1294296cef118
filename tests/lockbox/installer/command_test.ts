import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parseConfig } from "../../../lockbox/installer/config.ts";
import { launchDeno, scratch } from "../../support/system.ts";
import { EXAMPLE, generate } from "./machine.ts";

const HERE = import.meta.dirname;
const installer = (...args) => launchDeno(`${HERE}/generate.ts`, args).exited;

Deno.test("the script goes to stdout, and the warning about -d to stderr", async () => {
  const { code, stdout, stderr } = await installer(`${HERE}/example.yml`);
  assert.equal(code, 0);
  assert.equal(stdout, generate(EXAMPLE));
  assert.match(stderr, /^Warning: .*example\.yml: volumes\[0\]\.flag is -d.* --data-dir\n$/);
});

Deno.test("a config saved as UTF-16 with CRLF gives the same script", async () => {
  using dir = scratch();
  const bytes = Buffer.from(`\ufeff${EXAMPLE.replaceAll("\n", "\r\n")}`, "utf16le");
  Deno.writeFileSync(`${dir.path}/a.yml`, bytes);
  assert.equal((await installer(`${dir.path}/a.yml`)).stdout, generate(EXAMPLE));
});

Deno.test("wrong arguments are an error with no script", async () => {
  for (
    const [args, code, message] of [
      [[], 2, /expected one config file, got 0\nUsage/],
      [["--force", "a.yml"], 2, /unknown flag --force/],
      [["absent.yml"], 1, /^Error: Cannot read absent\.yml: No such file or directory\n$/],
      [[`${HERE}/generate.ts`], 1, /^Error: .*generate\.ts/],
    ]
  ) {
    const done = await installer(...args);
    assert.deepEqual([done.code, done.stdout], [code, ""]);
    assert.match(done.stderr, message);
  }
});

Deno.test("the example in --help is a valid config", async () => {
  const { code, stdout } = await installer("--help");
  assert.equal(code, 0);
  assert.equal(parseConfig(stdout.split("file:\n")[1], "help").volumes[0].env, "MODELS");
});

Deno.test("a config fault names the file and the key", () => {
  const changed = (from, to) => EXAMPLE.replace(from, to);
  const top = "name: a\nimage: a\nrepo: a/b\n";
  for (
    const [text, message] of [
      ["", "the file must be a mapping"],
      ["name: [a", "is not valid YAML"],
      [`${top}name: b`, "is not valid YAML"],
      [changed("name: myapp\n", ""), "name is missing"],
      [changed("name: myapp", "name: ../up"), "name must be a letter, then"],
      [changed("name: myapp", "name: ssh"), "name must not be ssh"],
      [changed("example/myapp", "a b"), "image must be an image reference"],
      [changed("example/docker-myapp", "$(id)"), "repo must be a GitHub repository"],
      [changed("environment:", "enviroment:"), "enviroment is not a known key"],
      [`${top}volumes: data`, "volumes must be a list"],
      [`${top}volumes: [data]`, "volumes[0] must be a mapping"],
      [`${top}volumes: [${"a,".repeat(201)}]`, "volumes must have at most 200 entries"],
      [changed("/data:ro", "data"), "volumes[0].mount must be an absolute path"],
      [changed("/data:ro", "/work/:ro"), "volumes[0].mount asks for the mount point /work"],
      [changed("./data", "a:b"), "volumes[0].default must be a path without a colon"],
      [changed("./data", ""), "volumes[0].default is missing"],
      [changed("-w", "w"), "environment[0].flag must be a flag"],
      [changed("-w", "--port"), "environment[0].flag asks for the flag --port"],
      [changed("--log-level", "-w"), "the flag -w, which environment[0].flag already has"],
      [changed("env: WORKERS", "env: MEMSWAP"), "environment[0].env asks for the setting MEMSWAP"],
      [changed("env: WORKERS", "env: DATA_DIR"), "which volumes[0].env already has"],
      [changed("APP_WORKERS", "A=B"), "environment[0].container_env must be a variable name"],
      [changed("default: 4", "default: [4]"), "environment[0].default must be text"],
      [changed("default: 4", 'default: "a\\nb"'), "environment[0].default must be one line"],
      [changed("default: 4", `default: ${"x".repeat(4097)}`), "default must be at most 4096"],
    ]
  ) {
    assert.throws(() => parseConfig(text, "my.yml"), (error) => {
      assert.ok(error.message.startsWith("my.yml"), error.message);
      assert.ok(error.message.includes(message), `${error.message} lacks ${message}`);
      return true;
    });
  }
});

Deno.test("scalars stay as typed, and what is optional may be left out", () => {
  const entries = ["1.10", "007", "no", "null", ""]
    .map((value, n) => `  - env: V${n}\n    container_env: V${n}\n    default: ${value}\n`);
  const text = `name: a\nimage: a\nrepo: a/b\nx-note: hi\nvolumes:\nenvironment:\n${
    entries.join("")
  }`;
  const { volumes, environment } = parseConfig(text, "a.yml");
  assert.deepEqual(volumes, []);
  assert.deepEqual(environment.map((entry) => entry.default), ["1.10", "007", "no", "null", ""]);
});
