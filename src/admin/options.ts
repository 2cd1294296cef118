import { invalid } from "../actor/checks.ts";

/** Options of the admin server. */
export interface AdminOptions {
  /**
   * Where it listens, as `HOST:PORT`; if it can't, the service fails. Default: 127.0.0.1:2223, and
   * if that is taken, a warning.
   */
  readonly address?: string;
  /** What `/api` requires as a bearer token. Default: a random one, shown only on a terminal. */
  readonly token?: string;
  /** The application's name. Default: the mesh's. */
  readonly name?: string;
  /** The application's version or commit. */
  readonly build?: string;
  /** Gives the text of `/metrics`, in Prometheus's format. Without it there is no such route. */
  readonly metrics?: () => string | Promise<string>;
}

export const DEFAULT_ADDRESS = "127.0.0.1:2223";

const ADDRESS = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i;

export function isAddress(address: unknown): address is string {
  return typeof address === "string" && Number(ADDRESS.exec(address.trim())?.[3]) <= 65_535;
}

/** Whether the text can travel in a header. */
export function isToken(token: unknown): token is string {
  return typeof token === "string" && /^[ -~]{0,1024}$/.test(token.trim());
}

/** Reads `HOST:PORT`. A port alone means loopback. */
export function parseAddress(address: unknown): { hostname: string; port: number } {
  if (isAddress(address)) {
    const [, ipv6, host, port] = ADDRESS.exec(address.trim())!;
    return { hostname: (ipv6 || host || "127.0.0.1").toLowerCase(), port: Number(port) };
  }
  const required = `HOST:PORT, such as ${DEFAULT_ADDRESS}, 0.0.0.0:2223 or [::1]:2223`;
  throw invalid("The admin address (ADMIN_ADDR)", required, address);
}

/** The token without the white space that a secret's file leaves round it, if there is one. */
export function parseToken(token: unknown): string | undefined {
  if (token === undefined) return undefined;
  if (isToken(token)) return token.trim() || undefined;
  throw new TypeError(
    "The admin token (ADMIN_TOKEN) must be at most 1024 printable ASCII characters, since it " +
      "travels in a header; make one with: openssl rand -hex 24",
  );
}
