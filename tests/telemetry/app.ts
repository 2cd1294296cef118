/** Places one order, with telemetry as the environment says, and prints the metrics. */
import { observed } from "./support.ts";

await using app = await observed({ env: undefined });
const stop = Promise.withResolvers();
let alive;
if (Deno.args.includes("serve")) {
  Deno.addSignalListener("SIGTERM", stop.resolve);
  alive = setInterval(() => {}, 1000);
  const { metrics } = await import("@opentelemetry/api");
  metrics.getMeter("shop").createCounter("orders.placed").add(3);
}
await app.place();
console.log(await app.watch.prometheus());
console.log("LOGGED", app.logs.find(({ message }) => message === "placed").fields.trace_id);
if (alive !== undefined) await stop.promise;
clearInterval(alive);
