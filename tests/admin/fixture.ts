/** A running mesh with an admin server, and a client for it. */
import { Mesh, service } from "@troupe/mesh";
import { admin } from "@troupe/mesh/admin";
import { setAuditSink } from "../../src/log/audit.ts";

export const TOKEN = "test-token-0123456789";

export const echo = service({ name: "echo", start: () => ({ echo: (message) => message }) });

/** `await using app = await startApp(services)`. `logs` and `audits` gather what it records. */
export async function startApp(services = [], { mesh: meshOptions, prepare, ...options } = {}) {
  const logs = [];
  const audits = [];
  setAuditSink((record) => audits.push(record));
  const log = { handler: (record) => logs.push(record) };
  const mesh = new Mesh({ name: "shop", log, ...meshOptions });
  await mesh.add(admin({ address: "127.0.0.1:0", token: TOKEN, ...options }), ...services);
  await prepare?.(mesh);
  await mesh.start();
  const url = await mesh.ref("admin").ask("url");
  return {
    mesh,
    logs,
    audits,
    ...client(url),
    async [Symbol.asyncDispose]() {
      await mesh.stop();
      setAuditSink(undefined);
    },
  };
}

export function client(url) {
  const send = (path, { headers, ...init } = {}) =>
    fetch(url + path, { ...init, headers: { authorization: `Bearer ${TOKEN}`, ...headers } });

  async function request(path, init) {
    const response = await send(path, init);
    const { status, headers } = response;
    const isJson = headers.get("content-type")?.includes("json") && init?.method !== "HEAD";
    return { status, headers, body: await (isJson ? response.json() : response.text()) };
  }

  return {
    url,
    request,
    get: async (path) => (await request(path)).body,
    post: (path, body) => request(path, { method: "POST", body }),
    /** The statuses of /healthz and /readyz. */
    probes: async () => [(await request("/healthz")).status, (await request("/readyz")).status],

    /** Follows a stream: `events` gathers `[name, data]`, and `ended` resolves at its end. */
    async follow(path) {
      const leaving = new AbortController();
      const response = await send(path, { signal: leaving.signal });
      const events = [];
      const ended = (async () => {
        let rest = "";
        for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
          const frames = (rest + text).split("\n\n");
          rest = frames.pop();
          for (const frame of frames) {
            const [, name, data] = /^event: (.*)\ndata: (.*)$/s.exec(frame) ?? [];
            if (name) events.push([name, JSON.parse(data)]);
          }
        }
      })();
      const close = () => (leaving.abort(), ended.catch(() => {}));
      return { status: response.status, events, ended, close, [Symbol.asyncDispose]: close };
    },

    /** Writes `text` on a new connection, which nothing reads until `read` is called. */
    async raw(text) {
      const connection = await Deno.connect({ port: Number(new URL(url).port) });
      await connection.write(new TextEncoder().encode(text));
      return {
        async read() {
          const bytes = new Uint8Array(65_536);
          const count = await connection.read(bytes).catch(() => null);
          return count === null ? null : new TextDecoder().decode(bytes.subarray(0, count));
        },
        [Symbol.dispose]: () => connection.close(),
      };
    },
  };
}

/** The head of a request that carries the token. */
export function head(line, ...headers) {
  return [`${line} HTTP/1.1`, "Host: localhost", `Authorization: Bearer ${TOKEN}`, ...headers]
    .join("\r\n") + "\r\n\r\n";
}
