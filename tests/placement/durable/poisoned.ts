/** A durable subscriber whose process ends at the message "poison", while others are under way. */
import { Mesh, service } from "../../../mod.ts";
import { attach } from "./attach.ts";

let throwsFirst = Deno.args[1] === "throw first";

export const sink = service({
  name: "sink",
  concurrency: 4,
  subscribes: { take: { topic: "job.*", durable: true } },
  restart: { max: 100, backoff: 0 },
  start: (ctx) => ({
    async take(message) {
      if (message === "poison" && throwsFirst) {
        throwsFirst = false;
        throw new Error("an ordinary failure");
      }
      await new Promise((resolve) => setTimeout(resolve, message === "poison" ? 100 : 300));
      if (message === "poison") Deno.exit(9);
      ctx.log.info("handled", { job: message });
    },
  }),
});

if (import.meta.main) {
  const mesh = new Mesh({ name: "app", log: { handler: ({ fields }) => console.log(fields.job) } });
  await mesh.add(sink);
  await attach(mesh, JSON.parse(Deno.args[0]));
  await mesh.start();
}
