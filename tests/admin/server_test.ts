import assert from "node:assert/strict";
import { Mesh, service } from "@troupe/mesh";
import { admin } from "@troupe/mesh/admin";
import { meter, telemetry } from "@troupe/mesh/telemetry";
import { isCurrent } from "../../scripts/embed.ts";
import { parseAddress } from "../../src/admin/options.ts";
import { testWith } from "../support/programs.ts";
import { ROOT, run, scratch } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { echo, startApp, TOKEN } from "./fixture.ts";

Deno.test("every route of the API needs the token, and a try without it is audited", async () => {
  await using app = await startApp([echo]);
  const routes = [
    "POST services/echo/stop",
    "POST services/echo/call/echo",
    "POST parked/1/replay",
    "PUT log-level",
    ..."app services logs events dead-letters topics nodes parked nothing".split(" ")
      .map((path) => `GET ${path}?token=${TOKEN}`),
  ];
  for (const authorization of ["", "Bearer ", `Bearer ${TOKEN}x`, `Basic ${TOKEN}`, TOKEN]) {
    for (const [method, path] of routes.map((route) => route.split(" "))) {
      const response = await app.request(`/api/${path}`, { method, headers: { authorization } });
      assert.equal(response.status, 401, `${path} with "${authorization}"`);
      assert.match(response.body.error, /ADMIN_TOKEN/);
    }
  }
  assert.equal(app.mesh.service(echo).state, "running");
  assert.deepEqual([app.audits[0].action, app.audits[0].outcome], ["stop", "denied"]);
  assert.doesNotMatch(JSON.stringify([app.audits, app.logs]), new RegExp(TOKEN));
  for (const path of ["/", "/healthz", "/readyz"]) {
    assert.equal((await app.request(path, { headers: { authorization: "" } })).status, 200);
  }
});

Deno.test("a token that is empty opens nothing, and white space round one is dropped", async () => {
  {
    await using app = await startApp([], { token: " " });
    assert.equal((await app.request("/api/app", { headers: { authorization: "" } })).status, 401);
  }
  await using app = await startApp([], { token: `${TOKEN}\r\n` });
  assert.equal((await app.request("/api/app")).status, 200);
});

Deno.test("another origin is refused even with the token, and so is another's host name", async () => {
  await using app = await startApp([echo]);
  for (
    const headers of [
      { origin: "http://example.test" },
      { origin: "null" },
      { origin: "http://127.0.0.1:1" },
      { "sec-fetch-site": "same-site" },
      { "sec-fetch-site": "cross-site" },
    ]
  ) {
    for (const method of ["POST", "OPTIONS"]) {
      const response = await app.request("/api/services/echo/stop", { method, headers });
      assert.equal(response.status, 403);
      assert.equal(response.headers.get("access-control-allow-origin"), null);
    }
    assert.equal((await app.request("/readyz", { headers })).status, 403);
  }
  assert.equal((await app.request("/api/app", { headers: { origin: app.url } })).status, 200);
  for (const [host, status] of [["example.test", 403], ["localhost:9", 200], ["[::1]", 200]]) {
    using client = await app.raw(`GET /healthz HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
    assert.match(await client.read(), new RegExp(`^HTTP/1.1 ${status}`), host);
  }
  assert.equal(app.mesh.service(echo).state, "running");
});

testWith({ script: "bsdutils" }, "a generated token is shown to a terminal alone", async () => {
  using dir = scratch();
  Deno.writeTextFileSync(
    `${dir.path}/app.ts`,
    `import { Mesh } from "${ROOT}/mod.ts";
    import { admin } from "${ROOT}/src/admin/mod.ts";
    await using mesh = new Mesh();
    await mesh.add(admin({ address: "127.0.0.1:0" }));
    await mesh.start();`,
  );
  const args = ["run", "-A", `--config=${ROOT}/deno.json`, `${dir.path}/app.ts`];
  const piped = await run(Deno.execPath(), args);
  assert.match(piped.stderr, /listening/);
  assert.doesNotMatch(piped.stdout + piped.stderr, /token|[\da-f]{48}/);
  const command = [Deno.execPath(), ...args].map((word) => `'${word}'`).join(" ");
  const { stdout } = await run("script", ["-qec", command, "/dev/null"]);
  assert.match(stdout, /Dashboard: http:\/\/127\.0\.0\.1:\d+\/#token=[\da-f]{48}/);
});

testWith({ promtool: "prometheus" }, "/metrics has every figure, and passes promtool", async () => {
  const placed = meter.createCounter("orders.placed", { description: "Orders placed." });
  const frail = service({
    name: 'frail "one"\\',
    restart: { on: "failure", backoff: 0 },
    start: () => ({ place: () => placed.add(1), crash: () => Promise.reject(new Error("boom")) }),
  });
  await using app = await startApp([], { metrics: () => observed.prometheus() });
  await using observed = await telemetry(app.mesh, { env: {} });
  await app.mesh.add(frail);
  await app.mesh.ref(frail).tell("crash");
  await app.mesh.ref(frail).ask("place");
  await until(async () => /event_loop_lag_seconds_count/.test(await app.get("/metrics")));
  const { body, headers } = await app.request("/metrics", { headers: { authorization: "" } });
  assert.match(headers.get("content-type"), /^text\/plain; version=0\.0\.4/);
  for (
    const [name, value] of Object.entries({
      service_start_duration_seconds: ".+",
      service_failures_total: 1,
      service_restarts_total: 1,
      mailbox_depth: 0,
      messages_total: "[12]",
      handler_duration_seconds_count: 1,
      dead_letters_total: 1,
    })
  ) assert.match(body, new RegExp(`^troupe_${name}\\{.*frail.*\\} ${value}$`, "m"));
  assert.match(body, /^orders_placed_total.* 1$/m);
  const { code, stderr } = await run("promtool", ["check", "metrics"], { input: body });
  assert.equal(code, 0, stderr);
});

Deno.test("what is not there, or goes wrong, is answered in words", async () => {
  {
    await using app = await startApp();
    assert.match((await app.get("/metrics")).error, /Metrics are off/);
    assert.match((await app.get("/constructor")).error, /no such page/);
    assert.equal((await app.post("/healthz")).status, 405);
  }
  await using app = await startApp([], { metrics: () => Promise.reject(new Error("private")) });
  const { status, body } = await app.request("/metrics");
  assert.deepEqual([status, body], [500, { error: "The request failed; see the log" }]);
  assert.equal(app.logs.at(-1).fields.error.message, "private");
});

Deno.test("an address that was chosen and is taken fails the start, with the way out", async () => {
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const mesh = new Mesh({ log: { level: "silent" } });
  await mesh.add(admin({ address: `127.0.0.1:${taken.addr.port}` }));
  await assert.rejects(mesh.start(), /has that port\. Choose another address with ADMIN_ADDR/);
});

Deno.test("an address with no host means loopback, and options that are not valid are refused", () => {
  assert.deepEqual(["2223", ":80", " LocalHost:1 ", "[::1]:2"].map(parseAddress), [
    { hostname: "127.0.0.1", port: 2223 },
    { hostname: "127.0.0.1", port: 80 },
    { hostname: "localhost", port: 1 },
    { hostname: "::1", port: 2 },
  ]);
  for (const address of ["", "localhost", "http://localhost:1", "a:65536", 2223]) {
    assert.throws(() => admin({ address }), /ADMIN_ADDR\) must be HOST:PORT/);
  }
  assert.throws(() => admin({ token: "sécret" }), ({ message }) => !/sécret/.test(message));
  assert.throws(() => admin({ metrics: "text" }), /metrics must be a function/);
});

Deno.test("the embedded dashboard is the one in its folder", () => {
  assert.ok(isCurrent("src/admin/dashboard"), "run: deno run -A scripts/embed.ts");
});
