import assert from "node:assert/strict";
import { called, currentApp, main, registerClose, registerInit } from "../../src/app/mod.ts";
import { natsTest, startNats } from "../support/nats.ts";
import { freePort } from "../support/system.ts";
import { finish, start } from "./support.ts";

Deno.test("initialisers run in order, then services, then closers together", async () => {
  const { code, lines, logs, stderr } = await finish(`
    const region = troupe.key("region"), link = troupe.key("link");
    const both = Promise.withResolvers();
    say("called", troupe.called());
    registerInit(async (app) => {
      await new Promise((resolve) => setTimeout(resolve, 5));
      say("first", app.name, app.build, app.get(region), app.has(link), troupe.called());
      app.set(link, 7);
    });
    registerInit(() => say("second"));
    registerClose(async () => (await both.promise, say("closed a")));
    registerClose((app) => (say("closed b", app.get(link)), both.resolve()));
    const job = service({ name: "job", async run(ctx) {
      const app = troupe.currentApp();
      say("job", await app.pool.run(() => app.get(link)), app.pool.size > 0, app.limits.cpus > 0);
      for (const late of [() => app.get(troupe.key("link")), () => registerInit(say), () => main({})]) {
        await Promise.try(late).catch((error) => say(error.message.split(":")[0]));
      }
      ctx.log.info("working");
    } });
    await main({ name: "demo", build: "v7", fields: { zone: "a" }, values: [region.of("eu")], services: [job] });
  `);
  assert.equal(code, 0, stderr);
  assert.deepEqual(lines, [
    "called false",
    "first demo v7 eu false true",
    "second",
    "job 7 true true",
    'There is no value under "link"',
    "Cannot register an initialiser",
    "Cannot call main() again",
    "closed b 7",
    "closed a",
  ]);
  assert(logs().some(({ message, service }) => message === "working" && service === "job"));
  for (const { app, build, zone } of logs()) {
    assert.deepEqual([app, build, zone], ["demo", "v7", "a"]);
  }
});

for (
  const [what, init, reason] of [
    ["throws", `throw new Error("no licence")`, /no licence/],
    ["hangs", "return never()", /START_TIMEOUT of 50 ms/],
  ]
) {
  Deno.test(`an initialiser that ${what} ends the start, and closers still run`, async () => {
    const { code, lines, log } = await finish(
      `registerInit(function licence() { ${init} });
      registerInit(() => say("second"));
      registerClose(() => say("closed"));
      await main({ name: "demo", services: [service({ name: "job", run: () => say("job") })] });`,
      { env: { START_TIMEOUT: "50ms" } },
    );
    assert.deepEqual([code, lines], [1, ["closed"]]);
    assert.equal(log("an initialiser failed").initialiser, "licence");
    assert.match(log("an initialiser failed").error.message, reason);
  });
}

Deno.test("a closer that throws or hangs is named, and holds up no other", async () => {
  const { code, lines, log } = await finish(
    `registerClose(function broken() { throw new Error("no") });
    registerClose(function stuck(_, signal) { signal.onabort = () => say("told"); return never() });
    registerClose(() => say("closed"));
    await main({ name: "demo", services: [service({ name: "job", run() {} })] });`,
    { env: { CLOSE_TIMEOUT: "0.1s" } },
  );
  assert.deepEqual([code, lines], [1, ["closed", "told"]]);
  assert.equal(log("a closer failed").closer, "broken");
  assert.deepEqual(log("closers did not finish").closers, ["stuck"]);
});

const THROWN = `new Error("outer", { cause: new RangeError("inner") })`;
for (
  const [what, fault] of [
    ["error", `throw ${THROWN}`],
    ["rejection", `Promise.reject(${THROWN})`],
  ]
) {
  Deno.test(`an uncaught ${what} is logged whole; services stop, closers run, and it exits 1`, async () => {
    const { code, lines, log } = await finish(`
      registerInit(({ mesh }) => {
        const timer = setInterval(() => { if (mesh.state === "running") { clearInterval(timer); ${fault} } }, 1);
      });
      registerClose(() => say("closed"));
      await main({ name: "demo", services: [idle] });
    `);
    assert.deepEqual([code, lines], [1, ["idle stopped", "closed"]]);
    const { error } = log("uncaught error");
    assert.deepEqual([error.message, error.cause.message], ["outer", "inner"]);
    assert.match(error.stack, /app\.js/);
  });
}

Deno.test("a service's stray rejection restarts that service, not the application", async () => {
  const { code, lines } = await finish(`
    let starts = 0;
    const job = service({ name: "job", restart: { backoff: 1 }, run(ctx) {
      say("start", ++starts);
      if (starts > 1) return;
      Promise.reject(new Error("stray"));
      return new Promise((resolve) => ctx.signal.onabort = resolve);
    } });
    await main({ name: "demo", services: [job] });
  `);
  assert.deepEqual([code, lines], [0, ["start 1", "start 2"]]);
});

Deno.test("after a failure, spans and metrics still reach the collector", async () => {
  const received = {};
  await using collector = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      received[new URL(request.url).pathname] = await request.text();
      return Response.json({});
    },
  );
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.addr.port}`,
  };
  const { code, lines, log } = await finish(
    `const echo = service({ name: "echo", start: (ctx) => ({ ping: () => ctx.log.info("pong") }) });
    const job = service({ name: "job", needs: { echo }, async run(ctx) {
      await ctx.deps.echo.ask("ping");
      throw new Error("broken");
    } });
    const middleware = [{ handle: (message, call, next) => (say("around", call.handler), next(message, call)) }];
    const telemetry = { flushTimeout: 30_000 };
    await main({ name: "demo", build: "v7", fields: { zone: "a" }, middleware, telemetry, services: [echo, job] });`,
    { env, files: { ".env": "OTEL_EXPORTER_OTLP_PROTOCOL=http/json" } },
  );
  assert.deepEqual([code, lines], [1, ["around ping"]]);
  assert.match(log("exiting after a failure").error.message, /job.*broken/);
  const [span] = JSON.parse(received["/v1/traces"]).resourceSpans[0].scopeSpans[0].spans;
  const { metrics } = JSON.parse(received["/v1/metrics"]).resourceMetrics[0].scopeMetrics[0];
  const [point] = metrics.find(({ name }) => name === "troupe.messages").sum.dataPoints;
  assert.deepEqual([span.name, span.traceId], ["echo.ping", log("pong").trace_id]);
  for (const { attributes } of [span, point]) {
    const found = Object.fromEntries(attributes.map(({ key, value }) => [key, value.stringValue]));
    assert.deepEqual([found.app, found.build, found.zone], ["demo", "v7", "a"]);
  }
});

const TALKER =
  `await main({ name: "demo", log: { level: "error" }, services: [service({ name: "job", run(ctx) {
  ctx.log.debug("detail");
} })] });`;

Deno.test("LOG_LEVEL, LOG_FORMAT and LOG_CALLER win over the options", async () => {
  assert.equal((await finish(TALKER)).stderr, "");
  const env = { LOG_LEVEL: "DEBUG", LOG_FORMAT: "text", LOG_CALLER: "1" };
  assert.match((await finish(TALKER, { env })).stderr, /DEBUG \[job\] detail.*app\.js:\d+/);
});

Deno.test("in Kubernetes, lines name the pod, and the stop fits the grace period", async () => {
  const env = { KUBERNETES_SERVICE_HOST: "192.0.2.1", HOSTNAME: "demo-1", LOG_LEVEL: "debug" };
  const { stdout } = await finish(TALKER, { env, args: ["config"] });
  assert.match(stdout, /^DRAIN_DELAY +5s +default$/m);
  assert.match(stdout, /^SHUTDOWN_TIMEOUT +20s +default$/m);
  const { log } = await finish(TALKER, { env: { ...env, DRAIN_DELAY: "0" } });
  assert.deepEqual([log("detail").pod, log("limits").platform], ["demo-1", "kubernetes"]);
});

Deno.test("it runs with no permission at all, and says what it goes without", async () => {
  const { code, lines, log, stderr } = await finish(
    `const config = v.object({ size: v.optional(v.number(), 3) });
    await main({ name: "demo", services: [service({ name: "job", config, run: (ctx) => say(ctx.config) })] });`,
    { permissions: [], env: { JOB_SIZE: "4" } },
  );
  assert.deepEqual([code, lines], [0, ['{"size":3}']], stderr);
  assert(log("no admin server: it needs --allow-net=127.0.0.1:2223"));
  assert(log("Some variables can't be read without --allow-env=JOB_SIZE"));
});

Deno.test("the admin server has the metrics, and audits to the application's sink", async () => {
  const port = freePort();
  await using app = start(
    `troupe.setAuditSink(({ source }) => say("audited by", source));
    await main({ name: "demo", build: "v7", services: [idle] });`,
    { env: { ADMIN_ADDR: `127.0.0.1:${port}`, ADMIN_TOKEN: "open-sesame" } },
  );
  await app.ready();
  const page = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  assert.match(page, /^troupe_service_up\{app="demo",build="v7",service="idle"\} 1$/m);
  const response = await fetch(`http://127.0.0.1:${port}/api/services/idle/restart`, {
    method: "POST",
    headers: { authorization: "Bearer open-sesame" },
  });
  assert.equal(response.status, 200, await response.text());
  await app.printed("audited by admin");
  assert.doesNotMatch(app.stderr, /open-sesame/);
});

const FRAGILE = `
  const fragile = service({
    name: "fragile",
    restart: { backoff: 1 },
    subscribes: { take: { topic: "a", durable: true } },
    start: () => ({ take() { throw new Error("no") } }),
    async run(ctx) {
      await ctx.publish("a", 1);
      while (!ctx.signal.aborted) {
        const [parked] = await ctx.mesh.ref("durable").ask("parked");
        if (parked) return say("attempts", parked.attempts), await ctx.mesh.stop();
        await new Promise((resolve) => setTimeout(resolve, 10));
      }
    },
  });
  await main({ name: "demo", durable: { maxAttempts: 2, backoff: 1 }, services: [fragile] });
`;

Deno.test("the durable limits reach the queue file", async () => {
  assert.deepEqual((await finish(FRAGILE)).lines, ["attempts 2"]);
});

natsTest("the durable limits and the cluster's options reach the cluster", async () => {
  await using nats = await startNats();
  const env = { NATS_URL: nats.url };
  assert.deepEqual((await finish(FRAGILE, { env })).lines, ["attempts 2"]);
  const source = `await main({ name: "demo", cluster: { startTimeout: -1 }, services: [idle] });`;
  assert.match((await finish(source, { env })).stderr, /startTimeout must be/);
});

Deno.test("a tracer provider together with a sample rate ends the start", async () => {
  const { code, lines, log } = await finish(`
    const telemetry = { sampleRate: 0.5, tracerProvider: { getTracer() {} } };
    await main({ name: "demo", telemetry, services: [idle] });
  `);
  assert.deepEqual([code, lines], [1, []]);
  assert.match(log("exiting after a failure").error.message, /can't be used together/);
});

Deno.test("options that are not valid are refused by name, before anything is done", async () => {
  const base = { name: "demo", services: [] };
  for (
    const [options, message] of [
      [undefined, /options of main\(\) must be an object/],
      [{ name: "demo" }, /option services of main\(\) must be of type array/],
      [{ ...base, service: [] }, /must be one of name, build.*"service"/],
      [{ ...base, admin: true }, /option admin .* string or false/],
      [{ ...base, closeTimeout: -1 }, /closeTimeout/],
      [{ ...base, onSignal: { SIGHUP() {} } }, /one of SIGINT, SIGTERM, SIGQUIT/],
      [{ ...base, onSignal: { SIGINT: 1 } }, /onSignal.SIGINT must be a function/],
      [{ ...base, values: [1] }, /made by key.of/],
      [{ ...base, pool: {} }, /pool's run must be a function/],
    ]
  ) await assert.rejects(main(options), message);
  assert.throws(() => registerInit(1), /must be a function/);
  assert.throws(() => registerClose(1), /must be a function/);
  assert.throws(currentApp, /no application yet/);
  assert.equal(called(), false);
});

Deno.test("a clean end keeps the exit code that a command has set", async () => {
  const source = `
    const job = service({ name: "job", commands: { check: { run: () => void (Deno.exitCode = 3) } } });
    await main({ name: "demo", services: [job] });
  `;
  assert.equal((await finish(source, { args: ["job", "check"] })).code, 3);
});

Deno.test("a name that main() needs, a misspelt telemetry option and a bare function are refused", async () => {
  const refusals = {
    'services: [service({ name: "admin" })]': /of its own: rename yours/,
    "services: [idle], telemetry: { samplerate: 0.1 }": /An option of telemetry .*samplerate/,
    "services: [idle], middleware: [() => ({})]": /Each of middleware must be an object/,
  };
  for (const [options, expected] of Object.entries(refusals)) {
    const env = { ADMIN_ADDR: "127.0.0.1:0" };
    const { code, stderr } = await finish(`await main({ name: "demo", ${options} });`, { env });
    assert.equal(code, 1);
    assert.match(stderr, expected);
  }
});

Deno.test("a stop names the initialiser that it leaves unfinished", async () => {
  const { code, log } = await finish(`
    registerInit(function connect() { Deno.kill(Deno.pid, "SIGTERM"); return never(); });
    await main({ name: "demo", services: [idle] });
  `);
  assert.equal(code, 0);
  assert.equal(log("stopping before an initialiser has finished").initialiser, "connect");
});
