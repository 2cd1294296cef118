import assert from "node:assert/strict";
import { finish, start } from "./support.ts";

const APP = `
const noisy = (name, more) => service({ name, start: () => (say("start", name), { count: () => 3 }), stop: () => say("stop", name), ...more });
const disk = noisy("disk");
const db = noisy("db", { needs: { disk } });
const users = noisy("users", {
  needs: { db },
  config: v.object({ limit: v.pipe(v.optional(v.number(), 10), v.description("The most users")) }),
  commands: {
    count: { description: "Count the users", run: async (ctx, args) => say(await ctx.deps.db.ask("count"), ctx.config, args) },
    break: { run() { throw new Error("broken") } },
    wait: { run: (ctx) => (say("waiting"), new Promise((resolve) => ctx.signal.onabort = resolve)) },
  },
});
const inner = new Mesh({ name: "inner" });
await inner.add(noisy('mail"]; x', { after: ["users"], subscribes: { count: "user.*" }, config: v.object({ key: v.string() }) }));
await main({ name: "demo", build: "v7", description: "A demonstration.", services: [disk, db, users, inner] });
`;
const cli = (...args: string[]) => finish(APP, { args });

Deno.test("--version and --help need no configuration, and start nothing", async () => {
  assert.equal((await cli("--version")).stdout, "demo v7\n");
  const { code, stdout } = await cli("--help");
  assert.equal(code, 0);
  assert.match(stdout, /^Usage: demo .*\n\nA demonstration\./);
  assert.match(stdout, /^ {2}users count +Count the users$/m);
  assert.match(stdout, /^ {2}USERS_LIMIT +users: The most users \(default: 10\)$/m);
  assert.match(stdout, /^ {2}SERVICES_ENABLED /m);
  for (const args of [["users", "count", "--help"], ["help", "users"]]) {
    const { stdout } = await cli(...args);
    assert.match(stdout, /^Usage: demo \[OPTIONS\] users COMMAND/);
    assert.doesNotMatch(stdout, /LOG_LEVEL|start/);
  }
});

Deno.test("services lists them, as a table or as JSON", async () => {
  const env = { SERVICES_ENABLED: "disk,db" };
  const { code, stdout } = await finish(APP, { args: ["services"], env });
  assert.equal(code, 0);
  assert.match(stdout, /^db +yes +disk\nusers +no +db +count, break, wait$/m);
  const rows = JSON.parse((await cli("services", "--json")).stdout);
  assert.deepEqual(rows.at(-1), {
    name: 'mail"]; x',
    enabled: true,
    parent: "inner",
    placement: null,
    needs: [],
    topics: ["user.*"],
    commands: [],
  });
});

Deno.test("graph shows needs, order and topics, and a name stays a label in Mermaid", async () => {
  assert.deepEqual((await cli("graph")).lines, [
    "disk",
    "db         needs disk",
    "users      needs db",
    'inner      supervises mail"]; x',
    'mail"]; x  after users; subscribes to user.*',
  ]);
  assert.deepEqual((await cli("graph", "--mermaid")).lines.map((line) => line.trim()), [
    "flowchart LR",
    's0["disk"]',
    's1["db"]',
    's2["users"]',
    'subgraph s3["inner"]',
    's4["mail#34;#93;#59; x"]',
    "end",
    "s1 --> s0",
    "s2 --> s1",
    "s4 -. after .-> s2",
    't0(["user.#42;"])',
    "t0 -.-> s4",
  ]);
});

Deno.test("a service's command starts only its needs, and gets its config and arguments", async () => {
  const args = ["users", "count", "a b", "--json"];
  const { code, lines, stderr } = await finish(APP, { args, env: { USERS_LIMIT: "5" } });
  assert.deepEqual([code, stderr], [0, ""]);
  assert.deepEqual(lines, [
    "start disk",
    "start db",
    '3 {"limit":5} ["a b","--json"]',
    "stop db",
    "stop disk",
  ]);
});

Deno.test("a command that throws or is interrupted exits 1, with its needs stopped", async () => {
  const broken = await cli("users", "break");
  assert.deepEqual([broken.code, broken.lines.at(-1)], [1, "stop disk"]);
  assert.match(broken.stderr, /broken/);
  await using app = start(APP, { args: ["users", "wait"] });
  await app.printed("waiting");
  app.kill("SIGINT");
  assert.equal((await app.exited).code, 1);
  assert(app.log("the command was interrupted"));
});

Deno.test("run is the default, and may be spelled out", async () => {
  const source =
    `await main({ name: "demo", services: [service({ name: "job", run: () => say("ran") })] });`;
  for (const args of [[], ["run"]]) {
    assert.deepEqual((await finish(source, { args })).lines, ["ran"]);
  }
});

Deno.test("a command line that makes no sense exits 2, saying why", async () => {
  for (
    const [line, message] of [
      ["serve", /Unknown command or service "serve"/],
      ["run --fast", /Unknown option "--fast"/],
      ["graph --json", /graph has no option --json/],
      ["--config", /--config needs a value/],
      ["users", /needs a command. Choose from count, break, wait/],
      ["users constructor", /has no command "constructor"/],
      ["db", /has no commands.*SERVICES_ENABLED=db/],
    ]
  ) {
    const { code, stdout, stderr } = await cli(...line.split(" "));
    assert.deepEqual([code, stdout], [2, ""]);
    assert.match(stderr, message);
  }
});
