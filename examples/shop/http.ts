import { service } from "@troupe/mesh";
import { serve } from "@troupe/mesh/app";
import * as v from "valibot";
import { readBody, Refusal } from "./body.ts";
import { orders } from "./orders.ts";

const Item = v.pipe(v.string(), v.trim(), v.nonEmpty(), v.maxLength(200));
const Quantity = v.pipe(v.number(), v.safeInteger(), v.minValue(1));
const NewOrder = v.object({
  item: v.message(Item, "must be text of 1 to 200 characters"),
  quantity: v.message(Quantity, "must be a whole number from 1"),
}, 'the body must be like {"item":"tea","quantity":2}');

const Port = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(65_535));

/** The shop's front door: `POST /orders` and `GET /orders/ID`. */
export const http = service({
  name: "http",
  needs: { orders },
  config: v.object({
    HOST: v.pipe(v.optional(v.string(), "127.0.0.1"), v.description("The address to listen on")),
    PORT: v.pipe(v.optional(Port, 8080), v.description("The port to listen on")),
  }),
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

    // At a stop, the requests under way finish first, and `orders` stops only after that.
    const url = serve(ctx, { hostname: ctx.config.HOST, port: ctx.config.PORT, onError }, route);
    console.log(`The shop is open. Try:
  curl ${url}/orders -d '{"item":"tea","quantity":2}'
  curl ${url}/orders/1`);
  },
});
