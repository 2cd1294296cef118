/** Routes about other nodes and parked messages, for an application that has them. */
import { show } from "../../actor/checks.ts";
import { toPlain } from "../../log/mod.ts";
import type { Site } from "../router.ts";
import { ask } from "./call.ts";
import { type Exchange, Refusal, type Route } from "./route.ts";

const TIMEOUT = 5000;
const MAX_PARKED = 1000;

export function clusterRoutes(site: Site): Route[] {
  /** The reply of one of the runtime's own services; undefined if the mesh has no such thing. */
  async function consult(exchange: Exchange, service: string, handler: string, message?: unknown) {
    // An application's own service may have the same name.
    if (!site.ctx.mesh.service(service)?.definition.infrastructure) return undefined;
    return await ask(site, exchange, { service, handler, message, timeout: TIMEOUT });
  }

  async function parked(exchange: Exchange): Promise<unknown> {
    const letters = await consult(exchange, "durable", "parked") as unknown[] | undefined;
    return letters?.slice(0, MAX_PARKED).map(toPlain) ?? [];
  }

  async function replay(exchange: Exchange): Promise<object> {
    const { id } = exchange.params;
    if (await consult(exchange, "durable", "replay", id)) return { replayed: true };
    throw new Refusal(404, `There is no parked message ${show(id)}: see /api/parked`);
  }

  return [
    {
      method: "GET",
      path: "nodes",
      answer: async (exchange) => await consult(exchange, "cluster", "nodes") ?? [],
    },
    { method: "GET", path: "parked", answer: parked },
    { method: "POST", path: "parked/:id/replay", action: "replay", answer: replay },
  ];
}
