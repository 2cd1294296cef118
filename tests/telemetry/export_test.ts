import assert from "node:assert/strict";
import { destinationOf } from "../../src/telemetry/export/variables.ts";
import { launch, ROOT } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { observed, receiver } from "./support.ts";

/** Starts app.ts with these variables, and no other `OTEL_` one. */
function launchApp(env, flags, args = []) {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => !/^OTEL_/.test(name));
  return launch(Deno.execPath(), ["run", ...flags, `${ROOT}/tests/telemetry/app.ts`, ...args], {
    clearEnv: true,
    env: { ...Object.fromEntries(inherited), ...env },
  });
}

async function runApp(env, flags) {
  const result = await launchApp(env, flags).exited;
  assert.equal(result.code, 0, result.stderr);
  return result;
}

Deno.test("endpoints are read as OpenTelemetry specifies", () => {
  const BASE = "OTEL_EXPORTER_OTLP_ENDPOINT";
  for (
    const [env, expected] of [
      [{}, "http://localhost:4318/v1/traces"],
      [{ [BASE]: "https://a.test/otlp/" }, "https://a.test/otlp/v1/traces"],
      [{ [BASE]: "http://a.test", TracingEndpoint: "b.test:1" }, "http://b.test:1/v1/traces"],
      [{ TracingEndpoint: "http://b.test/v1/traces" }, "http://b.test/v1/traces"],
      [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: "http://c.test/in" }, "http://c.test/in"],
    ]
  ) assert.equal(destinationOf((name) => env[name], "TRACES").url.href, expected);
});

Deno.test("TracingEndpoint sends spans alone, as protobuf", async () => {
  await using collector = receiver();
  await using app = await observed({ env: { TracingEndpoint: new URL(collector.url).host } });
  await app.place();
  await app.watch.flush();
  assert.deepEqual(collector.requests.map(({ path, headers }) => [path, headers["content-type"]]), [
    ["/v1/traces", "application/x-protobuf"],
  ]);
  assert.match(collector.requests[0].text, /store\.insert/);
});

Deno.test("headers, compression and the resource come from the variables", async () => {
  await using collector = receiver();
  await using app = await observed({
    env: {
      ...collector.env,
      OTEL_EXPORTER_OTLP_HEADERS: "authorization=Basic%20a==, x-team=b",
      OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
      OTEL_SERVICE_NAME: "webshop",
      OTEL_RESOURCE_ATTRIBUTES: "deployment.environment=test",
    },
  });
  await app.place();
  await app.watch.flush();
  assert.deepEqual(
    collector.requests.map(({ headers }) => [headers.authorization, headers["content-encoding"]]),
    Array(2).fill(["Basic a==", "gzip"]),
  );
  const { resource } = collector.spans()[0];
  assert.equal(resource["service.name"], "webshop");
  assert.equal(resource["deployment.environment"], "test");
});

Deno.test("a busy collector is tried again; a refusal is logged once, until it ends", async () => {
  const statuses = [503, 200, 401, 401, 200];
  await using collector = receiver((count) => new Response("", { status: statuses[count - 1] }));
  await using app = await observed({ metrics: false, env: collector.env, flushTimeout: 30_000 });
  for (let round = 0; round < 4; round++) {
    await app.place();
    await app.watch.flush();
  }
  assert.equal(collector.requests.length, 5);
  assert.equal(collector.requests[0].text, collector.requests[1].text);
  assert.deepEqual(app.warnings().map(({ fields }) => fields.reason), [
    "The collector answered 401",
  ]);
  assert.equal(app.logs.at(-1).message, "telemetry is exported again");
});

Deno.test("spans past the queue's limit are dropped, with one warning", async () => {
  const gate = Promise.withResolvers();
  await using collector = receiver(() => gate.promise);
  const env = { ...collector.env, OTEL_BSP_MAX_QUEUE_SIZE: "4" };
  await using app = await observed({ env, flushTimeout: 30_000 });
  for (let round = 0; round < 5; round++) await app.place();
  gate.resolve();
  await app.watch.flush();
  assert.equal(collector.spans().length, 8);
  assert.deepEqual(app.warnings().map(({ fields }) => fields.limit), [4]);
});

Deno.test("a collector that hangs holds up neither a flush nor the end", async () => {
  await using collector = receiver((_, closing) => closing);
  const env = { ...collector.env, OTEL_EXPORTER_OTLP_TIMEOUT: "3600000" };
  await using app = await observed({ env, flushTimeout: 100 });
  await app.place();
  await app.watch.flush();
  await app.watch[Symbol.asyncDispose]();
  assert.deepEqual(
    app.warnings().map(({ message }) => message),
    Array(2).fill("gave up waiting for the telemetry collector"),
  );
});

Deno.test("a collector that hangs up is named in the log, without its key", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  (async () => {
    for await (const connection of listener) connection.close();
  })();
  const endpoint = `http://127.0.0.1:${listener.addr.port}/in`;
  const env = { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${endpoint}?key=hunter2` };
  await using app = await observed({ env, flushTimeout: 30_000 });
  await app.place();
  await app.watch.flush();
  const [{ fields }] = app.warnings();
  assert.equal(fields.endpoint, endpoint);
  assert.match(fields.reason, /connection/i);
  assert.ok(!fields.reason.includes("hunter2"));
});

Deno.test("with no exporter, it needs no permission and no npm package", async () => {
  const { stdout } = await runApp({}, ["--no-npm", "--no-prompt"]);
  assert.match(stdout, /troupe_messages_total\{.*service="orders"\} 1\n[^]*LOGGED undefined/);
});

Deno.test("the console exporters write JSON to stderr, with narrow permissions", async () => {
  const env = { OTEL_TRACES_EXPORTER: "console", OTEL_METRICS_EXPORTER: "console" };
  const { stderr, stdout } = await runApp(env, [`--allow-env=${Object.keys(env)}`]);
  const records = stderr.split("\n").filter((line) => line[0] === "{").map((line) =>
    JSON.parse(line)
  );
  assert.deepEqual(
    records.filter(({ span }) => span).map(({ trace_id }) => trace_id),
    Array(4).fill(stdout.match(/LOGGED (\w+)/)[1]),
  );
  assert.equal(records.find(({ metric }) => metric === "troupe.messages").points.length, 4);
});

Deno.test("with OTEL_DENO, Deno exports each span and metric, once", async () => {
  await using collector = receiver();
  const env = { ...collector.env, OTEL_DENO: "true", OTEL_METRIC_EXPORT_INTERVAL: "50" };
  await using child = launchApp(env, ["-A"], ["serve"]);
  await child.printed(/LOGGED/);
  await until(() => collector.points("troupe.messages").filter((one) => one.asDouble).length === 4);
  child.kill();
  const { stdout, code } = await child.exited;
  assert.equal(code, 0);
  const spans = collector.spans();
  assert.deepEqual(
    spans.map(({ traceId }) => traceId),
    Array(4).fill(stdout.match(/LOGGED (\w+)/)[1]),
  );
  assert.equal(spans.filter(({ parentSpanId }) => !parentSpanId).length, 1);
  assert.match(spans[0].resource["telemetry.sdk.name"], /deno/);
  assert.equal(spans[0].attributes.build, "1.4");
  assert.match(stdout, /orders_placed_total\{.*\} 3/);
  assert.equal(collector.points("orders.placed")[0].asDouble, 3);
  assert.equal(collector.points("troupe.handler.duration")[0].attributes.region, "eu");
  assert.deepEqual(collector.points("troupe.messages").map((one) => one.asDouble), [1, 1, 1, 1]);
});
