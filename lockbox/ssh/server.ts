/** The embedded SSH server: listens, bounds its connections, and drains them at a stop. */
// @ts-types="@types/ssh2"
import ssh2 from "ssh2";
import { messageOf } from "../errors.ts";
import type { Gate } from "../gate.ts";
import { pause } from "../io.ts";
import { AuthorizedKeys } from "./authorized_keys.ts";
import { Connection, type Host } from "./connection.ts";
import { ensureHostKeys, type HostKey } from "./host_keys.ts";
import { Socket } from "./socket.ts";

/** No SHA-1, CBC or encrypt-and-MAC; and no compression, which a small input can make huge. */
const ALGORITHMS: ssh2.Algorithms = {
  kex: [
    "curve25519-sha256",
    "curve25519-sha256@libssh.org",
    "ecdh-sha2-nistp256",
    "ecdh-sha2-nistp384",
    "ecdh-sha2-nistp521",
  ],
  serverHostKey: [
    "ssh-ed25519",
    "ecdsa-sha2-nistp256",
    "ecdsa-sha2-nistp384",
    "ecdsa-sha2-nistp521",
    "rsa-sha2-512",
    "rsa-sha2-256",
  ],
  cipher: ["aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "aes128-ctr", "aes256-ctr"],
  hmac: ["hmac-sha2-256-etm@openssh.com", "hmac-sha2-512-etm@openssh.com"],
  compress: ["none"],
};

/** How long clients get to take their last output and hang up. */
const FAREWELL = 1_000;

/** How the server is set up. */
export interface ServerSettings {
  authorizedKeys: string;
  hostKeys: string;
  host: string;
  port: number;
  maxConnections: number;
  loginTimeout: number;
}

function listen({ host, port }: ServerSettings): Deno.TcpListener {
  try {
    return Deno.listen({ hostname: host, port });
  } catch (cause) {
    const reason = cause instanceof Deno.errors.AddrInUse
      ? "the port is in use; choose another"
      : messageOf(cause);
    throw new Error(`Cannot listen on ${host}:${port}: ${reason}`, { cause });
  }
}

/** A listening server. */
export class Server {
  readonly hostKeys: HostKey[];
  readonly #host: Host;
  readonly #ssh: ssh2.Server;
  readonly #listener: Deno.TcpListener;
  readonly #maxConnections: number;
  readonly #connections = new Map<Socket, Connection>();
  readonly #accepting: Promise<void>;

  private constructor(host: Host, hostKeys: HostKey[], settings: ServerSettings) {
    this.hostKeys = hostKeys;
    this.#host = host;
    this.#maxConnections = settings.maxConnections;
    const config = { hostKeys: hostKeys.map(({ text }) => text), algorithms: ALGORITHMS };
    this.#ssh = new ssh2.Server({ ...config, ident: "lockbox" }, (client) => {
      const socket = (client as unknown as { _sock: Socket })._sock;
      const connection = this.#connections.get(socket);
      if (connection) connection.attach(client);
      else client.on("error", () => {});
    });
    this.#listener = listen(settings);
    this.#accepting = this.#accept();
  }

  static async start(gate: Gate, settings: ServerSettings): Promise<Server> {
    const keys = new AuthorizedKeys(settings.authorizedKeys, gate.settings.warn);
    const host = { gate, keys, loginTimeout: settings.loginTimeout, stopping: false };
    return new Server(host, await ensureHostKeys(settings.hostKeys), settings);
  }

  get address(): Deno.NetAddr {
    return this.#listener.addr;
  }

  async #accept(): Promise<void> {
    while (!this.#host.stopping) {
      let connection;
      try {
        connection = await this.#listener.accept();
        this.#admit(connection);
      } catch {
        // A peer that has already gone, or no file descriptor is free.
        if (connection) connection.close();
        else if (!this.#host.stopping) await pause(100);
      }
    }
  }

  #admit(tcp: Deno.TcpConn): void {
    const open = [...this.#connections.values()].filter(({ socket }) => !socket.destroyed);
    if (open.length >= this.#maxConnections) {
      // Connections that never log in must not keep out those that would.
      const oldest = open.find(({ loggedIn }) => !loggedIn);
      if (!oldest) return tcp.close();
      oldest.socket.destroy();
    }
    const socket = new Socket(tcp);
    const connection = new Connection(socket, this.#host);
    this.#connections.set(socket, connection);
    connection.closed.then(() => this.#connections.delete(socket));
    this.#ssh.injectSocket(socket as never);
  }

  async #waitWhile(test: (connection: Connection) => boolean, timeout: number): Promise<void> {
    const end = performance.now() + timeout;
    while (this.#connections.values().some(test) && performance.now() < end) await pause(10);
  }

  /** Takes no more commands, gives those that run `grace` ms, then cancels them and hangs up. */
  async stop(grace: number): Promise<void> {
    this.#host.stopping = true;
    this.#listener.close();
    await this.#accepting;
    for (const { loggedIn, socket } of this.#connections.values()) if (!loggedIn) socket.destroy();
    await this.#waitWhile(({ busy }) => busy, grace);
    await this.#host.gate.close();
    await this.#waitWhile(() => true, FAREWELL);
    for (const socket of this.#connections.keys()) socket.destroy();
    await Promise.all(this.#connections.values().map(({ closed }) => closed));
  }
}
