import { service } from "@troupe/mesh";
import * as v from "valibot";
import { readBody, Refusal } from "./body.ts";
import { orders } from "./orders.ts";

const NewOrder = v.object({
  item: v.pipe(v.string(), v.trim(), v.nonEmpty(), v.maxLength(200)),
  quantity: v.pipe(v.number(), v.safeInteger(), v.minValue(1)),
});

/** The shop's front door: `POST /orders` and `GET /orders/ID`. */
export const http = service({
  name: "http",
  needs: { orders },
  start(ctx) {
    async function route(request: Request): Promise<Response> {
      const { pathname } = new URL(request.url);
      if (request.method === "POST" && pathname === "/orders") {
        const id = await ctx.deps.orders.ask("place", await readBody(request, NewOrder));
        return Response.json({ id }, { status: 201, headers: { location: `/orders/${id}` } });
      }
      const id = request.method === "GET" && pathname.match(/^\/orders\/(\d{1,15})$/)?.[1];
      if (!id) throw new Refusal(404, "try POST /orders or GET /orders/1");
      const order = await ctx.deps.orders.ask("find", Number(id));
      if (!order) throw new Refusal(404, `there is no order ${id}`);
      return Response.json(order);
    }

    function onError(error: unknown): Response {
      if (error instanceof Refusal) {
        return Response.json({ error: error.message }, { status: error.status });
      }
      ctx.log.error("request failed", { error });
      return Response.json({ error: "the shop is unavailable; try again" }, { status: 503 });
    }

    function onListen({ port }: Deno.NetAddr): void {
      const url = `http://127.0.0.1:${port}/orders`;
      console.log(`The shop is open. Try:
  curl ${url} -d '{"item":"tea","quantity":2}'
  curl ${url}/1`);
    }

    const hostname = Deno.env.get("HOST") ?? "127.0.0.1";
    const port = Number(Deno.env.get("PORT") ?? 8080);
    // Disposing of the server lets its requests finish, and `orders` stops only after that.
    ctx.use(Deno.serve({ hostname, port, onListen, onError }, route));
  },
});
