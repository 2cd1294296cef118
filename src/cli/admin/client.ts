/** Talks to a running application's admin API. */
import { join, resolve } from "@std/path";
import { DEFAULT_ADDRESS, parseAddress, parseToken } from "../../admin/options.ts";
import { Sources } from "../../app/config/sources.ts";
import { readText } from "../../text/decode.ts";
import { Project } from "../project/project.ts";
import { Failure } from "../terminal.ts";

export interface ClientOptions {
  readonly addr?: string;
  readonly tokenFile?: string;
  /** How long an answer may take, in ms. */
  readonly timeout: number;
}

export interface Request {
  readonly method?: "GET" | "POST";
  /** The path after /api/, a segment at a time. */
  readonly path: readonly string[];
  readonly query?: Readonly<Record<string, string | number | boolean | undefined>>;
  readonly body?: string;
}

/** Lets the server's own time-out, which says more, come first. In ms. */
const LEEWAY = 1000;
const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/;

/** The admin settings, from where the application would take them. */
async function settings(addr?: string): Promise<{ address?: string; token?: string }> {
  const root = Project.around()?.root ?? Deno.cwd();
  const sources = new Sources();
  await sources.loadDotenv(join(root, ".env"), false);
  if (sources.problems.length > 0) throw new Failure(sources.problems.join("\n"));
  const file = resolve(root, sources.find("CONFIG_FILE")?.text ?? "config.yaml");
  // The services' keys are unknown here, so a wrong key is for the application to report.
  const names = ["ADMIN_ADDR", "ADMIN_TOKEN"];
  await sources.loadYaml(file, false, () => names.map((name) => [[name], name]));
  const [address, token] = names.map((name) => sources.find(name)?.text);
  // The default address may well be another application's.
  if (sources.lacksAFile && !(addr ?? address)) throw new Failure(sources.problems.join("\n"));
  return { address: addr ?? address, token };
}

function urlOf(address = DEFAULT_ADDRESS): URL {
  if (/^(off|false)$/i.test(address.trim())) {
    throw new Failure("ADMIN_ADDR turns the admin server off. Give its address with --addr");
  }
  const url = /^https?:\/\//i.test(address) && URL.parse(address.replace(/\/*(#.*)?$/, "/"));
  if (url) return url;
  try {
    const { hostname, port } = parseAddress(address);
    const host = { "0.0.0.0": "127.0.0.1", "::": "::1" }[hostname] ?? hostname;
    return new URL(`http://${host.includes(":") ? `[${host}]` : host}:${port}/`);
  } catch {
    throw new Failure(`The address must be HOST:PORT or an http(s) URL, but is "${address}"`, 2);
  }
}

/** The dashboard's address with the token, if the settings give both. */
export async function dashboardLink(): Promise<string | undefined> {
  try {
    const { address, token } = await settings();
    const url = urlOf(address);
    return token && url.port !== "0" ? `${url}#token=${encodeURIComponent(token)}` : undefined;
  } catch {
    return undefined;
  }
}

export class Client {
  readonly #base: URL;
  readonly #token: string | undefined;
  readonly #timeout: number;

  private constructor(base: URL, token: string | undefined, timeout: number) {
    this.#base = base;
    this.#token = token;
    this.#timeout = timeout;
  }

  static async open({ addr, tokenFile, timeout }: ClientOptions): Promise<Client> {
    const { address, token } = await settings(addr);
    const given = tokenFile === undefined ? token : readText(tokenFile);
    const base = urlOf(address);
    // Deno would send even these, and so the token, to HTTP_PROXY.
    if (LOOPBACK.test(base.hostname)) Deno.env.set("NO_PROXY", base.hostname.replace(/[[\]]/g, ""));
    return new Client(base, parseToken(given), timeout);
  }

  /** The answer, as JSON. */
  json<T>(request: Request): Promise<T> {
    return this.#exchange(request, (response) => this.#parse(response));
  }

  /** Each event of a stream, until the application ends it. */
  async *events(request: Request): AsyncGenerator<{ event: string; data: string }> {
    const body = await this.#exchange(request, ({ body }) => body!);
    let rest = "";
    try {
      for await (const text of body.pipeThrough(new TextDecoderStream())) {
        const blocks = (rest + text).split("\n\n");
        rest = blocks.pop()!;
        for (const block of blocks) {
          const [, event, data] = /^event: ([^\n]*)\ndata: ([^\n]*)/.exec(block) ?? [];
          if (event) yield { event, data };
        }
      }
    } catch {
      throw new Failure(`The connection to ${this.#base.host} was lost`);
    }
  }

  async #exchange<T>(request: Request, read: (response: Response) => T | Promise<T>): Promise<T> {
    const { method, path, query = {}, body } = request;
    const { host } = this.#base;
    const url = new URL(`api/${path.map(encodeURIComponent).join("/")}`, this.#base);
    for (const [key, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(key, String(value));
    }
    const headers = this.#token ? { authorization: `Bearer ${this.#token}` } : undefined;
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), this.#timeout + LEEWAY);
    try {
      const { signal } = late;
      const response = await fetch(url, { method, headers, body, signal, redirect: "manual" });
      if (response.ok) return await read(response);
      const { error } = await this.#parse<{ error?: string }>(response);
      if (response.status !== 401) throw new Failure(error ?? `${host} said ${response.status}`);
      throw new Failure(
        `${host} ${this.#token ? "refused the token" : "needs a token"}. Set ADMIN_TOKEN to the ` +
          "application's, in the environment or in .env, or give --token-file",
      );
    } catch (error) {
      if (error instanceof Failure) throw error;
      if (late.signal.aborted) {
        throw new Failure(`${host} gave no answer in ${this.#timeout} ms. See --timeout`);
      }
      const { message } = (error as Error).cause as Error ?? error;
      throw new Failure(
        `Cannot reach ${host}: ${message.split(": ").at(-1)}. Is the application running? ` +
          "If its admin server is elsewhere, give --addr",
      );
    } finally {
      clearTimeout(timer);
    }
  }

  async #parse<T>(response: Response): Promise<T> {
    const text = await response.text();
    try {
      return JSON.parse(text);
    } catch {
      throw new Failure(
        `${this.#base.host} is no admin server of Troupe's: it answered ${response.status} ` +
          "with something other than JSON. Check the address",
      );
    }
  }
}
