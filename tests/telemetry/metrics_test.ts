import assert from "node:assert/strict";
import { metrics, trace } from "@opentelemetry/api";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { TracerProvider } from "@opentelemetry/sdk-trace";
import { FakeTime } from "@std/testing/time";
import { service } from "../../mod.ts";
import { meter } from "../../src/telemetry/mod.ts";
import { Registry } from "../../src/telemetry/registry.ts";
import { testWith } from "../support/programs.ts";
import { run } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { observed, receiver, shop } from "./support.ts";

const lines = (text, name) => text.split("\n").filter((line) => line.startsWith(`${name}{`));

/** The value of the one series of `name` whose labels include each of `labels`. */
function valueOf(text, name, ...labels) {
  const found = lines(text, name).filter((line) => labels.every((label) => line.includes(label)));
  assert.equal(found.length, 1, `${name} ${labels} in:\n${lines(text, name).join("\n")}`);
  return Number(found[0].split(" ").at(-1));
}

Deno.test("the runtime's metrics count what happened", async () => {
  const gate = Promise.withResolvers();
  const flaky = service({
    name: "flaky",
    restart: { on: "failure", backoff: { initial: 1 } },
    start: () => ({ crash: () => Promise.reject(new Error("crash")) }),
  });
  const slow = service({ name: "slow", start: () => ({ wait: () => gate.promise }) });
  await using app = await observed({}, [...shop, flaky, slow]);
  const { mesh } = app;
  await app.place();
  await app.place();
  await assert.rejects(mesh.ref("orders").ask("refuse"), RangeError);
  await mesh.ref(flaky).tell("crash");
  await until(() => mesh.service(flaky).restarts === 1 && mesh.service(flaky).state === "running");
  for (let count = 0; count < 4; count++) await mesh.ref(slow).tell("wait");
  await until(() => mesh.service(slow).mailbox.active === 1);

  const text = await app.watch.prometheus();
  gate.resolve();
  const of = (name, service, ...more) =>
    valueOf(text, `troupe_${name}`, `service="${service}"`, ...more);
  assert.equal(of("messages_total", "orders"), 3);
  assert.equal(of("handler_duration_seconds_count", "orders", 'handler="place"'), 2);
  assert.equal(of("handler_errors_total", "orders", 'handler="place"'), 0);
  assert.equal(of("handler_errors_total", "orders", 'handler="refuse"'), 1);
  assert.equal(of("handler_errors_total", "flaky"), 1);
  assert.equal(of("service_failures_total", "flaky"), 1);
  assert.equal(of("service_restarts_total", "flaky"), 1);
  assert.equal(of("dead_letters_total", "flaky", 'reason="handler failed"'), 1);
  assert.equal(of("mailbox_depth", "slow"), 3);
  assert.equal(of("handlers_active", "slow"), 1);
  assert.equal(of("service_state", "store", 'state="running"'), 1);
  assert.equal(
    of("service_start_duration_seconds", "store"),
    mesh.service("store").startTime / 1e3,
  );
  for (const line of text.trim().split("\n")) {
    assert.match(line, /^# |region="eu",app="shop",build="1\.4"/);
  }
});

Deno.test("a handler that blocks shows in its latency and in the event loop's lag", async () => {
  const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 260);
  await using app = await observed({}, [service({ name: "hog", start: () => ({ block }) })]);
  await app.mesh.ref("hog").ask("block");
  const text = await until(async () =>
    (await app.watch.prometheus()).match(/^.*loop_lag.*$/s)?.[0]
  );
  assert.ok(valueOf(text, "troupe_event_loop_lag_seconds_sum") >= 0.15);
  assert.equal(valueOf(text, "troupe_handler_duration_seconds_bucket", 'le="0.25"'), 0);
  assert.equal(valueOf(text, "troupe_handler_duration_seconds_bucket", 'le="+Inf"'), 1);
});

testWith(
  { promtool: "prometheus" },
  "promtool accepts the page, whatever the names and labels",
  async () => {
    const fields = { "cloud.zone": 'a"\\\n', "1st": 1, le: true, apiToken: "hunter2", list: [1] };
    await using app = await observed({ fields });
    await app.place();
    const odd = meter.createCounter("cartItems-added/total", { description: "Two\nlines \\" });
    odd.add(1, { n: 1, "": "x", __name__: "y" });
    odd.add(2, { n: "1", "": "x", __name__: "y" });
    meter.createCounter("cart.items.added").add(5);
    meter.createHistogram("upload.size", { unit: "By" }).record(3, { le: "x", text: "\ud800" });
    const text = await app.watch.prometheus();
    const { code, stdout, stderr } = await run("promtool", ["check", "metrics"], { input: text });
    assert.equal(code, 0, stdout + stderr);
    assert.equal(valueOf(text, "cart_items_added_total", 'cloud_zone="a\\"\\\\\\n"'), 3);
    assert.ok(!text.includes("hunter2"));
  },
);

Deno.test("own metrics, from `meter` or the API, reach the page and the collector", async () => {
  meter.createCounter("early").add(2);
  await using collector = receiver();
  await using app = await observed({ env: collector.env });
  const api = metrics.getMeter("shop");
  for (const value of [1, -5, NaN, 2]) api.createCounter("sold").add(value, { item: "tea" });
  for (const value of [4, -5]) api.createUpDownCounter("carts").add(value);
  for (const value of [4, 9]) api.createGauge("price").record(value);
  const advice = { explicitBucketBoundaries: [1, 10] };
  for (const value of [1, 5, 50]) api.createHistogram("weight", { advice }).record(value);
  const [free, used] = [api.createObservableGauge("free"), api.createObservableCounter("used")];
  let runs = 0;
  const batch = (result) => (runs++, result.observe(free, 6), result.observe(used, 8));
  api.addBatchObservableCallback(batch, [free, used]);

  const text = await app.watch.prometheus();
  assert.equal(runs, 1);
  const names = ["early_total", "sold_total", "carts", "price", "weight_sum", "free", "used_total"];
  assert.deepEqual(names.map((name) => valueOf(text, name)), [2, 3, -1, 9, 56, 6, 8]);
  assert.equal(valueOf(text, "weight_bucket", 'le="10"'), 2);

  await app.place();
  await app.watch.flush();
  const [sold] = collector.points("sold");
  assert.equal(sold.asDouble, 3);
  assert.deepEqual(sold.attributes, { app: "shop", build: "1.4", region: "eu", item: "tea" });
  assert.deepEqual(collector.points("weight")[0].bucketCounts.map(Number), [1, 1, 1]);
  assert.equal(collector.points("free")[0].asDouble, 6);
  assert.deepEqual(collector.points("troupe.messages").map((one) => one.asDouble), [1, 1, 1, 1]);

  api.removeBatchObservableCallback(batch, [free, used]);
  assert.deepEqual(lines(await app.watch.prometheus(), "free"), []);
});

Deno.test("metrics are exported at intervals", async () => {
  await using collector = receiver();
  await using _app = await observed({
    env: { ...collector.env, OTEL_METRIC_EXPORT_INTERVAL: "10" },
  });
  await until(() => collector.requests.length >= 2);
  assert.equal(collector.points("troupe.service.up").length, 4);
});

Deno.test("names and labels from outside make a bounded number of series", async () => {
  const any = new Proxy({}, { get: (_, name) => name === "then" ? undefined : () => {} });
  await using app = await observed({}, [service({ name: "any", start: () => any })]);
  const visits = meter.createCounter("visits");
  for (let index = 0; index < 2500; index++) {
    await app.mesh.ref("any").ask(`h${index}`);
    visits.add(1, { path: `${index}`.padEnd(1000, "x") });
  }
  const text = await app.watch.prometheus();
  assert.equal(lines(text, "troupe_handler_duration_seconds_count").length, 101);
  assert.equal(valueOf(text, "troupe_handler_duration_seconds_count", "(other)"), 2400);
  assert.equal(lines(text, "visits_total").length, 2001);
  assert.equal(valueOf(text, "visits_total", 'otel_metric_overflow="true"'), 500);
  assert.ok(lines(text, "visits_total")[0].length < 400);

  await app.mesh.remove("any");
  assert.ok(!(await app.watch.prometheus()).includes('service="any"'));
});

Deno.test("a bad name, a second kind or too many instruments is refused", () => {
  const own = new Registry(1).getMeter("test");
  assert.throws(() => own.createCounter("two words"), /metric's name must be.*"two words"/);
  for (let index = 0; index < 10_000; index++) own.createCounter(`c${index}`);
  assert.throws(() => own.createGauge("c1"), /is a Counter already/);
  assert.throws(() => own.createGauge("more"), /10000 metrics already/);
});

Deno.test("a callback that throws or hangs spoils no other metric", async () => {
  await using app = await observed();
  await app.watch.prometheus();
  const throws = () => assert.fail("broken");
  const hangs = () => new Promise(() => {});
  meter.createObservableGauge("throws").addCallback(throws);
  meter.createObservableGauge("hangs").addCallback(hangs);
  await new Promise((resolve) => setTimeout(resolve));
  using time = new FakeTime();
  let text;
  app.watch.prometheus().then((page) => text = page);
  while (text === undefined) await time.tickAsync(100);
  meter.createObservableGauge("throws").removeCallback(throws);
  meter.createObservableGauge("hangs").removeCallback(hangs);
  assert.equal(valueOf(text, "troupe_service_up", "store"), 1);
  assert.deepEqual(app.warnings().map(({ fields }) => fields.metric), ["throws", "hangs"]);
});

Deno.test("a meter provider of one's own gets every metric, and the page still works", async () => {
  let flushes = 0;
  const reader = new class extends MetricReader {
    onForceFlush = () => Promise.resolve(flushes++);
    onShutdown = () => assert.fail("shut down");
  }();
  meter.createCounter("refunds").add(1);
  await using app = await observed({ meterProvider: new MeterProvider({ readers: [reader] }) });
  await app.place();
  meter.createCounter("refunds").add(2);
  metrics.getMeter("shop").createGauge("stock").record(4);
  await app.watch.flush();
  assert.equal(flushes, 1);
  const all = (await reader.collect()).resourceMetrics.scopeMetrics.flatMap((one) => one.metrics);
  const point = (name) => all.find((one) => one.descriptor.name === name).dataPoints[0];
  assert.equal(point("refunds").value, 3);
  assert.equal(point("stock").value, 4);
  assert.equal(point("troupe.handler.duration").value.count, 1);
  assert.deepEqual(point("troupe.messages").attributes, {
    app: "shop",
    build: "1.4",
    region: "eu",
    service: "store",
  });
  assert.equal(valueOf(await app.watch.prometheus(), "refunds_total"), 3);
});

Deno.test("two meshes keep their metrics apart, and the API is left as it was found", async () => {
  const provider = new TracerProvider();
  {
    await using first = await observed();
    await using second = await observed();
    await first.place();
    const handled = async ({ watch }) =>
      valueOf(await watch.prometheus(), "troupe_messages_total", "orders");
    assert.deepEqual([await handled(first), await handled(second)], [1, 0]);
    await second.watch[Symbol.asyncDispose]();
    metrics.getMeter("shop").createCounter("still").add(1);
    assert.equal(valueOf(await first.watch.prometheus(), "still_total"), 1);
    assert.equal(trace.setGlobalTracerProvider(provider), false);
    assert.match(first.warnings()[0].message, /registered too late/);
  }
  assert.equal(trace.setGlobalTracerProvider(provider), true);
  trace.disable();
});
