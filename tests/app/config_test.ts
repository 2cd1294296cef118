import assert from "node:assert/strict";
import { finish } from "./support.ts";

const APP = `
const mail = service({
  name: "mail-out",
  config: v.object({
    host: v.optional(v.string(), "default"),
    from: v.optional(v.string(), "default"),
    to: v.optional(v.string(), "default"),
    user: v.optional(v.string(), "default"),
    port: v.optional(v.pipe(v.number(), v.maxValue(65535)), 25),
    timeout: duration(v.optional(v.number(), 1000)),
    licence: secret(v.optional(v.pipe(v.string(), v.startsWith("L-")))),
    pool: v.object({ maxSize: v.optional(v.number(), 1) }),
    PIN: v.optional(v.string()),
  }),
  run: (ctx) => say(ctx.config),
});
const db = service({ name: "db", config: v.object({ url: v.pipe(v.string(), v.description("Where it is")) }), run() { say("db ran") } });
registerInit(() => say("initialised"));
await main({ name: "demo", services: [mail, db] });
`;
const MAIL = { SERVICES_ENABLED: "mail-out" };

Deno.test("defaults, the YAML file, .env and the environment fill a schema, in rising precedence", async () => {
  const files = {
    "config.yaml":
      `mail-out:\n  from: yaml\n  to: yaml\n  user: yaml\n  PIN: 007\n  pool: { max_size: 8 }\nlog: { level: silent }`,
    ".env": "MAIL_OUT_TO=dotenv\nMAIL_OUT_USER=dotenv\nMAIL_OUT_TIMEOUT=1m30s",
  };
  const env = { ...MAIL, MAIL_OUT_USER: "environment", MAIL_OUT_PORT: "587" };
  const { code, lines, stderr } = await finish(APP, { files, env });
  assert.deepEqual([code, stderr, lines.length], [0, "", 2]);
  assert.deepEqual(JSON.parse(lines[1]), {
    host: "default",
    from: "yaml",
    to: "dotenv",
    user: "environment",
    port: 587,
    timeout: 90_000,
    pool: { maxSize: 8 },
    PIN: "007",
  });
});

Deno.test("every problem is reported at once, by variable, before anything starts", async () => {
  const { code, stdout, stderr } = await finish(APP, {
    files: {
      "config.yaml": "mail-out:\n  hots: x\n  port: 70000",
      ".env": "A=1\nhunter2\nDRAIN_DELAY=soon",
    },
    env: { MAIL_OUT_TIMEOUT: "10 years", MAIL_OUT_LICENCE: "hunter2", LOG_LEVEL: "loud\nline" },
  });
  assert.deepEqual([code, stdout], [1, ""]);
  const expected = [
    /^demo: The configuration has 8 problems:$/,
    /\.env, line 2: it must be NAME=value/,
    /config.yaml: mail-out.hots is not a setting; the keys there are host, from/,
    /LOG_LEVEL must be one of debug, info, warn, error, silent, but is "loud\\nline"/,
    /DRAIN_DELAY \(in .env\) must be a duration such as/,
    /MAIL_OUT_TIMEOUT must be a duration .* but is "10 years"/,
    /MAIL_OUT_PORT \(in config.yaml\): .*65535/,
    /MAIL_OUT_LICENCE: .*L-/,
    /DB_URL is not set, and "db" requires it \(Where it is\)/,
  ];
  const lines = stderr.trimEnd().split("\n");
  assert.equal(lines.length, expected.length, stderr);
  expected.forEach((pattern, index) => assert.match(lines[index], pattern));
  assert.doesNotMatch(stderr, /hunter/);
});

Deno.test("the config command shows each value and its source, and no secret", async () => {
  const env = {
    DB_URL: "postgres://app:hunter2@db/shop?password=hunter2",
    NATS_URL: "nats://hunter2@one:4222,nats://u:hunter2@two:4222",
    ADMIN_TOKEN: "hunter2",
    ADMIN_ADDR: "",
  };
  const files = { ".env": "MAIL_OUT_LICENCE=L-hunter2" };
  const text = await finish(APP, { env, files, args: ["config"] });
  assert.equal(text.code, 0, text.stderr);
  assert.match(text.stdout, /^MAIL_OUT_LICENCE +\[redacted\] +\.env +mail-out$/m);
  assert.match(text.stdout, /^MAIL_OUT_TIMEOUT +1s +default +mail-out$/m);
  assert.match(text.stdout, /^ADMIN_ADDR +127.0.0.1:2223 +default$/m);
  const json = await finish(APP, { env, files, args: ["config", "--json"] });
  assert.match(JSON.parse(json.stdout).find((row) => row.variable === "DB_URL").value, /@db\/shop/);
  assert.doesNotMatch(text.stdout + json.stdout, /hunter2|initialised/);

  const incomplete = await finish(APP, { args: ["config"] });
  assert.equal(incomplete.code, 1);
  assert.match(incomplete.stderr, /DB_URL is not set/);
});

Deno.test("files that are named must exist, and replace the usual ones", async () => {
  const files = {
    "a.yml": "mail-out: { host: a }",
    "b.env": "MAIL_OUT_TO=b",
    ".env": "?",
    "config.yaml": "[",
  };
  const args = ["--config", "a.yml", "--env-file=b.env"];
  const { host, to } = JSON.parse((await finish(APP, { files, args, env: MAIL })).lines[1]);
  assert.deepEqual([host, to], ["a", "b"]);
  const missing = await finish(APP, {
    args: ["--env-file", "c.env"],
    env: { ...MAIL, CONFIG_FILE: "d.yml" },
  });
  assert.equal(missing.code, 1);
  assert.match(missing.stderr, /2 problems:\n.*Cannot read c\.env.*\n.*Cannot read d\.yml/);
});

Deno.test("files saved on Windows read like clean ones", async () => {
  const utf16 = (text) =>
    new Uint8Array(Uint16Array.from(text, (char) => char.charCodeAt(0)).buffer);
  const files = {
    "config.yaml": "\ufeffMail-Out:\r\n  Host: café\r\n",
    ".env": utf16("\ufeffMAIL_OUT_TO=zoë\r\nmail_out_port = 26\r\n"),
  };
  const { host, to, port } = JSON.parse((await finish(APP, { files, env: MAIL })).lines[1]);
  assert.deepEqual([host, to, port], ["café", "zoë", 26]);
});

Deno.test("a file that can't be read is the one problem, whatever it should have set", async () => {
  for (
    const [files, problem] of [
      [{ ".env": Uint8Array.from("DB_URL=café", (char) => char.charCodeAt(0)) }, /line 1 .* UTF-8/],
      [{ "config.yaml": "db:\n\turl: x" }, /config.yaml: .*line 2/],
    ]
  ) {
    const { stderr } = await finish(APP, { files });
    assert.match(stderr, /has a problem:/);
    assert.match(stderr, problem);
  }
});

Deno.test("a child is configured like any service, and its problem names the variable", async () => {
  const source = `
    const child = service({ name: "kid", config: v.object({ age: v.number() }), start: (ctx) => say(ctx.config) });
    await main({ name: "demo", services: [service({ name: "parent", async run(ctx) { await ctx.add(child); await ctx.mesh.stop() } })] });`;
  assert.deepEqual((await finish(source, { env: { KID_AGE: "7" } })).lines, ['{"age":7}']);
  const { code, stderr } = await finish(source);
  assert.equal(code, 1);
  assert.match(stderr, /KID_AGE is not set/);
});

Deno.test("a child's asynchronous schema names the variable too, and shows no secret", async () => {
  const source = `
    const config = v.objectAsync({ password: v.pipeAsync(v.string(), v.email()) });
    const child = service({ name: "kid", config });
    await main({ name: "demo", services: [service({ name: "parent", run: (ctx) => ctx.add(child) })] });`;
  const { code, stderr } = await finish(source, { env: { KID_PASSWORD: "hunter2" } });
  assert.equal(code, 1);
  assert.match(stderr, /KID_PASSWORD/);
  assert.doesNotMatch(stderr, /hunter2/);
});

Deno.test("durableDb can read the default of a service that is not enabled", async () => {
  const { code, lines, stderr } = await finish(
    `const config = v.object({ DATA: v.optional(v.string(), "kept") });
    const later = service({ name: "later", config, subscribes: { on: { topic: "a", durable: true } } });
    const job = service({ name: "job", run: () => say(Deno.statSync("kept.db").isFile) });
    await main({ name: "demo", services: [later, job], durableDb: (variable) => variable("DATA") + ".db" });`,
    { env: { SERVICES_ENABLED: "job" } },
  );
  assert.deepEqual([code, lines], [0, ["true"]], stderr);
});

const PICKY = `
const job = (name, needs) => service({ name, needs, run: () => say(name) });
const a = job("a"), b = job("b", { a }), c = job("c"), d = job("d", { c });
const inner = new Mesh({ name: "inner" });
await inner.add(c, d);
await main({ name: "demo", services: [a, b, inner] });
`;

for (
  const [list, expected] of [["", "abcd"], [" A, b,", "ab"], ["c", "c"], ["inner", "cd"]]
) {
  Deno.test(`SERVICES_ENABLED="${list}" runs ${expected}`, async () => {
    const { code, lines, stderr } = await finish(PICKY, { env: { SERVICES_ENABLED: list } });
    assert.deepEqual([code, lines.sort().join("")], [0, expected], stderr);
  });
}

Deno.test("an unknown service, or a need left out, is an error that says what to do", async () => {
  const { code, stdout, stderr } = await finish(PICKY, { env: { SERVICES_ENABLED: "b,e" } });
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /names "e", which is not a service. Choose from a, b, inner, c, d/);
  assert.match(stderr, /leaves out "a", which "b" needs. Set SERVICES_ENABLED=b,a/);
});

Deno.test("a need that main() was not given, and a name used twice, end the start", async () => {
  const lone = await finish(
    `await main({ name: "demo", services: [{ name: "a", needs: { idle } }] });`,
  );
  assert.match(lone.stderr, /"a" needs "idle", which main\(\) was not given/);
  const twice = await finish(`await main({ name: "demo", services: [idle, idle] });`);
  assert.match(twice.log("cannot start").error.message, /Two services are named "idle"/);
  assert.deepEqual([lone.code, twice.code], [1, 1]);
});

Deno.test("the admin's and telemetry's variables are checked with the rest", async () => {
  const env = {
    ADMIN_TOKEN: "hünter2",
    OTEL_METRICS_EXPORTER: "statsd",
    OTEL_EXPORTER_OTLP_PROTOCOL: "grpc",
    OTEL_TRACES_SAMPLER: "some",
    OTEL_BSP_SCHEDULE_DELAY: "0",
    MAIL_OUT_PORT: "1e999",
  };
  const files = { "config.yaml": "tracingEndpoint: 127.0.0.1:1" };
  const { code, stderr } = await finish(APP, { env: { ...MAIL, ...env }, files, args: ["config"] });
  assert.equal(code, 1);
  assert.deepEqual(stderr.match(/(?<=^ {2}- )\w+/gm).sort(), Object.keys(env).sort());
  assert.doesNotMatch(stderr, /nter2/);

  const off = { ...MAIL, OTEL_SDK_DISABLED: "true", OTEL_METRICS_EXPORTER: "statsd" };
  assert.equal((await finish(APP, { env: off })).code, 0);
});

Deno.test("secrets inside a value that the schema refuses are masked too", async () => {
  const source = `
    const numbers = () => v.record(v.string(), v.number());
    const config = v.object({ A: numbers(), B: numbers(), C: v.pipe(v.string(), v.email()), D: v.string() });
    await main({ name: "demo", services: [service({ name: "job", config })] });
  `;
  const env = {
    A: '{"token":"hunter2","size":"big"}',
    B: '{"password": "hunter2 hunter2"',
    C: "postgres://me:hunter2/hunter2@db/shop",
    D: "http://cdn:8080/logo@2x.png",
  };
  const { code, stdout, stderr } = await finish(source, { env, args: ["config"] });
  assert.equal(code, 1);
  assert.doesNotMatch(stdout + stderr, /hunter2/);
  assert.match(stderr, /A\[size\]: .*Expected number but received "big"/);
  assert.match(stderr, /B must be JSON such as/);
  assert.ok(stdout.includes("postgres://me:[redacted]@db/shop") && stdout.includes(env.D));
});

Deno.test("defaults show in the help, and beside a field that is wrong", async () => {
  const help = await finish(APP, { args: ["--help"] });
  assert.match(help.stdout, /MAIL_OUT_TIMEOUT +mail-out \(default: 1s\)\n/);
  const { stdout } = await finish(APP, { args: ["config"], env: { MAIL_OUT_PORT: "70000" } });
  assert.match(stdout, /MAIL_OUT_POOL_MAX_SIZE +1 +default/);
});

Deno.test("an unknown key at the top of the YAML file gets the services' names, not their variables", async () => {
  const files = { "config.yaml": "male: 1\nMAIL_OUT_HOST: flat" };
  const { stderr } = await finish(APP, { files, env: MAIL });
  assert.match(stderr, /a problem:\n.*male is not a setting; .*TracingEndpoint, mail-out, db\n/);
});

Deno.test("text that is not JSON is not taken for a record", async () => {
  const source = `
    const config = v.object({ HEADERS: v.record(v.string(), v.string()) });
    await main({ name: "demo", services: [service({ name: "job", config, run: (ctx) => say(ctx.config) })] });
  `;
  const wrong = await finish(source, { env: { HEADERS: "a=b,c=d" } });
  assert.match(wrong.stderr, /HEADERS must be JSON such as .*, but is "a=b,c=d"/);
  const right = await finish(source, { env: { HEADERS: '{"a":"b"}' } });
  assert.deepEqual(right.lines, ['{"HEADERS":{"a":"b"}}']);
});

Deno.test("a YAML section may have all its keys commented out", async () => {
  const files = { "config.yaml": "log:\n  # level: debug\nmail-out:\n  pool:\n" };
  assert.equal((await finish(APP, { files, env: MAIL })).code, 0);
});
