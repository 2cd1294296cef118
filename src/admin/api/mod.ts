/** The management API: the token check, the choice of a route, and the audit record. */
import { createHash, timingSafeEqual } from "node:crypto";
import { toError } from "../../errors/to_error.ts";
import { audit } from "../../log/audit.ts";
import { plainText, toPlain } from "../../log/plain.ts";
import { type Client, refuse, type Responder, type Site } from "../router.ts";
import { appRoutes } from "./app.ts";
import { callRoutes } from "./call.ts";
import { clusterRoutes } from "./cluster.ts";
import { historyRoutes } from "./history.ts";
import { type Exchange, Refusal, type Route } from "./route.ts";
import { serviceRoutes } from "./services.ts";
import { topicRoutes } from "./topics.ts";

/** How many requests may wait for their answers at once. Streams have a limit of their own. */
const MAX_PENDING = 256;

const digest = (text: string) => createHash("sha256").update(text).digest();

export function createApi(site: Site): Responder {
  const routes = [appRoutes, serviceRoutes, callRoutes, historyRoutes, topicRoutes, clusterRoutes]
    .flatMap((make) => make(site));
  const expected = digest(site.token);
  const noteDenial = denialAuditor();
  let pending = 0;

  return async (request, client) => {
    const { pathname, searchParams: query } = new URL(request.url);
    const token = /^Bearer +(.+)$/i.exec(request.headers.get("authorization") ?? "")?.[1] ?? "";
    const segments = pathname.split("/").slice(2);
    const candidates = routes.flatMap((route) => {
      const params = match(route.path, segments);
      return params ? [{ route, params }] : [];
    });
    const found = candidates.find(({ route }) => route.method === request.method);

    if (!timingSafeEqual(digest(token), expected)) {
      if (found?.route.action) noteDenial(found.route.action, found.params, client);
      const error = `${token ? "The token is wrong" : "A token is needed"}: send the ` +
        `application's ADMIN_TOKEN as "Authorization: Bearer TOKEN"`;
      return refuse(401, error, { "www-authenticate": "Bearer" });
    }
    if (candidates.length === 0) return refuse(404, "There is no such route: try /api/services");
    if (found === undefined) {
      const allow = candidates.map(({ route }) => route.method).join(", ");
      return refuse(405, `This route takes ${allow}`, { allow });
    }
    if (pending >= MAX_PENDING) {
      return refuse(429, `${MAX_PENDING} requests are under way already; try again later`);
    }
    pending++;
    try {
      return await run(found.route, { request, client, query, params: found.params, audited: {} });
    } finally {
      pending--;
    }
  };
}

/** The values of the pattern's `:name` segments, if the path fits it. */
function match(pattern: string, segments: readonly string[]): Record<string, string> | undefined {
  const parts = pattern.split("/");
  if (parts.length !== segments.length) return undefined;
  const params: Record<string, string> = {};
  for (const [index, part] of parts.entries()) {
    if (part.startsWith(":")) params[part.slice(1)] = decode(segments[index]);
    else if (part !== segments[index]) return undefined;
  }
  return params;
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

async function run({ answer, action }: Route, exchange: Exchange): Promise<Response> {
  const { params, audited, client } = exchange;
  const record = (result: object) => {
    if (!action) return;
    audit({ source: "admin", action, ...params, ...audited, client: client.address, ...result });
  };
  try {
    const result = await answer(exchange);
    record({ outcome: "ok" });
    return result instanceof Response ? result : Response.json(result);
  } catch (thrown) {
    const { status, message, cause } = thrown instanceof Refusal
      ? thrown
      : new Refusal(500, toError(thrown).message, { cause: thrown });
    const error = plainText(message);
    record({ outcome: "failed", status, error });
    return Response.json({ error, ...cause !== undefined && { detail: toPlain(cause) } }, {
      status,
    });
  }
}

/** Audits changes tried without the token: one a second, so that a stranger can't fill the disk. */
function denialAuditor(): (action: string, params: object, client: Client) => void {
  let last = -Infinity;
  let unrecorded = 0;
  return (action, params, { address: client }) => {
    if (Math.abs(Date.now() - last) < 1000) return void unrecorded++;
    const more = unrecorded > 0 && { unrecorded };
    audit({ source: "admin", action, ...params, client, outcome: "denied", ...more });
    [last, unrecorded] = [Date.now(), 0];
  };
}
