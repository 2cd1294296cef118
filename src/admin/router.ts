/** The routes that need no token, and the checks that every request passes. */
import type { Context } from "../../mod.ts";
import type { HealthMonitor } from "./health.ts";
import type { Journal } from "./journal.ts";
import type { AdminOptions } from "./options.ts";

/** What the routes know, for one start of the admin service. */
export interface Site {
  readonly ctx: Context;
  readonly name: string;
  readonly build: string | undefined;
  /** The host that the server listens on. */
  readonly hostname: string;
  readonly token: string;
  readonly metrics: AdminOptions["metrics"];
  readonly health: HealthMonitor;
  readonly logs: Journal;
  readonly deadLetters: Journal;
}

/** The other end of a request. */
export interface Client {
  readonly address: string;
  /** Resolves when the response has been sent, or the connection is lost. */
  readonly gone: Promise<unknown>;
}

export type Responder = (request: Request, client: Client) => Promise<Response>;

const HEADERS = Object.entries({
  "cache-control": "no-store",
  "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; " +
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; " +
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
});
const LOOPBACK = /^(localhost|127\.[\d.]+|::1)$/;
/** Hosts that no one else's DNS can point at this machine. */
const FIXED_HOST = /^((.+\.)?localhost\.?|[\d.]+|\[.+\])$/;
const MAX_REASONS = 20;

export function refuse(status: number, error: string, headers?: HeadersInit): Response {
  return Response.json({ error }, { status, headers });
}

/** Answers the admin server's requests. The API and the dashboard load when first asked for. */
export function router(site: Site): Responder {
  let api: Promise<Responder> | undefined;

  async function route(request: Request, client: Client): Promise<Response> {
    const url = URL.parse(request.url);
    if (url === null) return refuse(400, "The request's Host or path is not valid");
    const { pathname: path, hostname } = url;
    if (LOOPBACK.test(site.hostname) && !FIXED_HOST.test(hostname)) {
      return refuse(403, "On loopback the Host must be localhost or an IP address");
    }
    if (path !== "/" && isCrossOrigin(request, url)) {
      return refuse(403, "Pages from other origins may not use the admin server");
    }
    if (path === "/api" || path.startsWith("/api/")) {
      api ??= import("./api/mod.ts").then(({ createApi }) => createApi(site));
      return (await api)(request, client);
    }
    if (request.method !== "GET" && request.method !== "HEAD") {
      return refuse(405, "Outside /api there is only GET", { allow: "GET, HEAD" });
    }
    if (path === "/healthz") return probe(site.health.verdict().notLive);
    if (path === "/readyz") return probe(site.health.verdict().notReady);
    if (path === "/metrics") {
      if (!site.metrics) return refuse(404, "Metrics are off in this application");
      const headers = { "content-type": "text/plain; version=0.0.4; charset=utf-8" };
      return new Response(await site.metrics(), { headers });
    }
    return (await import("./page.ts")).page(path) ??
      refuse(404, "There is no such page: try /, /healthz, /readyz, /metrics or /api/services");
  }

  return async (request, client) => {
    const response = await route(request, client);
    for (const [name, value] of HEADERS) response.headers.set(name, value);
    return response;
  };
}

function isCrossOrigin({ headers }: Request, url: URL): boolean {
  // The browser's own word comes first: behind a proxy, Origin and Host may rightly differ.
  const site = headers.get("sec-fetch-site");
  if (site !== null) return site !== "same-origin" && site !== "none";
  const origin = headers.get("origin");
  return origin !== null && URL.parse(origin)?.host !== url.host;
}

function probe(reasons: string[]): Response {
  if (reasons.length === 0) return Response.json({ status: "ok" });
  const body = { status: "unavailable", reasons: reasons.slice(0, MAX_REASONS) };
  return Response.json(body, { status: 503 });
}
