/** A nats-server of a test's own, on a free loopback port, and nodes that connect to it. */
import { Mesh } from "../../mod.ts";
import { cluster } from "../../src/placement/nats/mod.ts";
import { testWith, which } from "./programs.ts";

/** Registers a test that needs nats-server. */
export function natsTest(name: string, fn: Deno.TestDefinition["fn"], programs = {}) {
  testWith({ "nats-server": "nats-server", ...programs }, name, fn);
}

async function launch(args: string[]) {
  const options = { args, stdout: "null", stderr: "piped" } as const;
  const child = new Deno.Command(which("nats-server")!, options).spawn();
  const ready = Promise.withResolvers<number>();
  const ended = (async () => {
    let log = "";
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      if (log.includes("Server is ready")) continue;
      log += text;
      if (!log.includes("Server is ready")) continue;
      ready.resolve(Number(log.match(/client connections on 127\.0\.0\.1:(\d+)/)![1]));
    }
    await child.status;
    ready.reject(new Error(`nats-server did not start:\n${log}`));
  })();
  return { child, ended, port: await ready.promise };
}

/** Starts a server. After `stop`, `start` brings it back on the same port, with the same data. */
export async function startNats({ config = "", jetstream = true } = {}) {
  const folder = await Deno.makeTempDir({ prefix: "troupe-nats-" });
  await Deno.writeTextFile(`${folder}/nats.conf`, config);
  const args = ["-c", `${folder}/nats.conf`, "-a", "127.0.0.1"];
  if (jetstream) args.push("-js", "-sd", `${folder}/data`);
  let running = await launch([...args, "-p", "-1"]);
  const { port } = running;
  const server = {
    port,
    folder,
    url: `nats://127.0.0.1:${port}`,
    async stop(signal: Deno.Signal = "SIGKILL") {
      const stopping = running;
      running = undefined;
      stopping?.child.kill(signal);
      await stopping?.ended;
    },
    start: async () => void (running = await launch([...args, "-p", `${port}`])),
    async [Symbol.asyncDispose]() {
      await server.stop();
      await Deno.remove(folder, { recursive: true });
    },
  };
  return server;
}

/** A relay to `port`. While it is `cut`, it swallows every byte and closes nothing. */
export function startRelay(port: number) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set<Deno.Conn>();
  const pumps: Promise<unknown>[] = [];
  const close = (connection: Deno.Conn) => open.delete(connection) && connection.close();
  async function pump(from: Deno.Conn, to: Deno.Conn) {
    const buffer = new Uint8Array(65_536);
    let isBroken = false;
    try {
      for (let count; (count = await from.read(buffer)) !== null;) {
        // A stream with a hole in it must never go on.
        if (isBroken && !relay.cut) break;
        if ((isBroken ||= relay.cut)) continue;
        for (let at = 0; at < count;) at += await to.write(buffer.subarray(at, count));
      }
    } catch { /* The other end has gone. */ }
    [from, to].forEach(close);
  }
  const accepting = (async () => {
    for await (const near of listener) {
      open.add(near);
      const far = await Deno.connect({ hostname: "127.0.0.1", port }).catch(() => close(near));
      if (!far) continue;
      open.add(far);
      pumps.push(pump(near, far), pump(far, near));
    }
  })();
  const relay = {
    url: `nats://127.0.0.1:${listener.addr.port}`,
    cut: false,
    async [Symbol.asyncDispose]() {
      listener.close();
      await accepting;
      open.forEach(close);
      await Promise.all(pumps);
    },
  };
  return relay;
}

/** A node that has not started. It gathers `mesh.logs` and `mesh.letters`. */
export async function nodeOf({ url }, services, options = {}) {
  const logs = [];
  const mesh = new Mesh({ name: "app", log: { handler: (record) => void logs.push(record) } });
  Object.assign(mesh, { logs, letters: [] });
  mesh.events.on("dead letter", (letter) => mesh.letters.push(letter));
  await mesh.add(...services);
  await cluster(mesh, { url, ...options });
  return mesh;
}

/** Waits until the broker has seen all that `mesh` has sent, such as its subscriptions. */
export const heard = (mesh) => mesh.publish("no.one.listens");

/** {@link nodeOf}, started. */
export async function startNode(server, services, options?) {
  const mesh = await nodeOf(server, services, options);
  await mesh.start();
  await heard(mesh);
  return mesh;
}
