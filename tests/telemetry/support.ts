/** A collector on loopback, and a small application to watch. */
import { Mesh, service } from "../../mod.ts";
import { telemetry } from "../../src/telemetry/mod.ts";

const plain = (attributes = []) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

/** An OTLP/HTTP receiver. It decodes JSON; `answer` may give another response. */
export function receiver(answer = undefined) {
  const requests = [];
  const closing = Promise.withResolvers();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const headers = Object.fromEntries(request.headers);
    const stream = headers["content-encoding"] === "gzip"
      ? request.body.pipeThrough(new DecompressionStream("gzip"))
      : request.body;
    const text = await new Response(stream).text();
    const json = headers["content-type"] === "application/json" ? JSON.parse(text) : {};
    requests.push({ path: new URL(request.url).pathname, headers, text, json });
    return await answer?.(requests.length, closing.promise) ?? Response.json({});
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  const all = (outer, middle, inner) =>
    requests.flatMap(({ json }) => json[outer] ?? []).flatMap((group) =>
      group[middle].flatMap((scope) => scope[inner] ?? [])
        .map((item) => ({ ...item, resource: plain(group.resource.attributes) }))
    );
  return {
    url,
    requests,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" },
    spans: () =>
      all("resourceSpans", "scopeSpans", "spans")
        .map((span) => ({ ...span, attributes: plain(span.attributes) })),
    /** The data points of a metric, as it was last exported. */
    points(name) {
      const metric = all("resourceMetrics", "scopeMetrics", "metrics")
        .findLast((one) => one.name === name);
      return (metric?.sum ?? metric?.gauge ?? metric?.histogram)?.dataPoints
        .map((point) => ({ ...point, attributes: plain(point.attributes) })) ?? [];
    },
    async [Symbol.asyncDispose]() {
      closing.resolve();
      await server.shutdown();
    },
  };
}

/** `orders.place` asks `store`, tells `audit`, and publishes to `receipts`. */
export const shop = [
  service({ name: "store", start: () => ({ insert: () => Promise.resolve(7) }) }),
  service({ name: "audit", start: () => ({ note() {} }) }),
  service({ name: "receipts", subscribes: { send: "order.*" }, start: () => ({ send() {} }) }),
  service({
    name: "orders",
    start: (ctx) => ({
      async place() {
        const id = await ctx.mesh.ref("store").ask("insert");
        ctx.log.info("placed");
        await ctx.mesh.ref("audit").tell("note");
        await ctx.publish("order.placed", { id });
      },
      refuse() {
        throw new RangeError("out of stock");
      },
      refuseLater: () => Promise.reject({ message: "no", password: "hunter2" }),
    }),
  }),
];

/** A running mesh with telemetry, and its log. */
export async function observed(setup = {}, services = shop) {
  const logs = [];
  const mesh = new Mesh({ log: { handler: (record) => logs.push(record) } });
  const watch = await telemetry(mesh, {
    name: "shop",
    build: "1.4",
    fields: { region: "eu" },
    env: {},
    ...setup,
  });
  await mesh.add(...services);
  await mesh.start();
  return {
    mesh,
    watch,
    logs,
    warnings: () => logs.filter(({ level }) => level === "warn"),
    async place(options = undefined) {
      await mesh.ref("orders").ask("place", undefined, options);
      await mesh.idle();
    },
    async [Symbol.asyncDispose]() {
      await mesh.stop();
      await watch[Symbol.asyncDispose]();
    },
  };
}
