/** The embedded SSH server: listens, bounds its connections, and drains them at a stop. */
import type { Buffer } from "node:buffer";
// @ts-types="@types/ssh2"
import ssh2 from "ssh2";
import { messageOf } from "../errors.ts";
import type { Gate } from "../gate.ts";
import { pause } from "../io.ts";
import { manageCiphers } from "./ciphers.ts";
import { openLibcrypto } from "./libcrypto.ts";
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
  hmac: ["hmac-sha2-256-etm@openssh.com", "hmac-sha2-512-etm@openssh.com"],
  compress: ["none"],
};

const GCM: ssh2.CipherAlgorithm[] = ["aes128-gcm@openssh.com", "aes256-gcm@openssh.com"];
const CTR: ssh2.CipherAlgorithm[] = ["aes128-ctr", "aes256-ctr"];
const IDENT = "lockbox";

/** How long clients get to take their last output and hang up. */
const FAREWELL = 1_000;
/** A server turns no one away until it has been full for this many ms, and turns of its loop. */
const [CATCH_UP, CATCH_UP_TURNS] = [1_000, 100];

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

/** Whether a client has sent its greeting and, if it is OpenSSH, the algorithms that follow it. */
function hasIntroduced(bytes: Buffer): boolean {
  const packet = bytes.indexOf("\n") + 1;
  if (packet === 0) return false;
  if (!bytes.includes("SSH-2.0-OpenSSH")) return true;
  return bytes.length >= packet + 4 && bytes.length >= packet + 4 + bytes.readUInt32BE(packet);
}

/** A listening server. */
export class Server {
  readonly hostKeys: HostKey[];
  readonly #host: Host;
  readonly #libcrypto;
  readonly #withGcmOnly: ssh2.Server;
  readonly #withAnyCipher: ssh2.Server;
  readonly #listener: Deno.TcpListener;
  readonly #maxConnections: number;
  readonly #connections = new Map<Socket, Connection>();
  readonly #accepting: Promise<void>;
  /** Set for as long as each new connection has found it full. */
  #full: { since: number; turns: number } | undefined = undefined;

  private constructor(host: Host, hostKeys: HostKey[], settings: ServerSettings) {
    this.hostKeys = hostKeys;
    this.#host = host;
    this.#maxConnections = settings.maxConnections;
    this.#withGcmOnly = this.#protocolWith(GCM);
    this.#withAnyCipher = this.#protocolWith([...GCM, ...CTR]);
    this.#listener = listen(settings);
    this.#libcrypto = openLibcrypto();
    this.#accepting = this.#accept();
  }

  #protocolWith(cipher: ssh2.CipherAlgorithm[]): ssh2.Server {
    const hostKeys = this.hostKeys.map(({ key }) => ({ key }));
    const config = { hostKeys, algorithms: { ...ALGORITHMS, cipher }, ident: IDENT };
    return new ssh2.Server(config, (client) => {
      const { _sock, _protocol } = client as unknown as { _sock: Socket; _protocol: object };
      manageCiphers(_protocol, _sock, this.#libcrypto);
      this.#connections.get(_sock)!.attach(client);
    });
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
        await this.#catchUp();
        this.#admit(connection);
      } catch {
        // A peer that has already gone, or no file descriptor is free.
        if (connection) connection.close();
        else if (!this.#host.stopping) await pause(100);
      }
    }
  }

  /** Under load we may not yet have read that some clients have gone, so give that a moment. */
  async #catchUp(): Promise<void> {
    while (this.#isFull() && !this.#host.stopping) {
      const full = this.#full ??= { since: performance.now(), turns: 0 };
      if (full.turns >= CATCH_UP_TURNS && performance.now() - full.since >= CATCH_UP) return;
      full.turns++;
      await pause(1);
    }
    this.#full = undefined;
  }

  #open(): Connection[] {
    return [...this.#connections.values()].filter(({ socket }) => !socket.destroyed);
  }

  #isFull(): boolean {
    return this.#open().length >= this.#maxConnections;
  }

  #admit(tcp: Deno.TcpConn): void {
    if (this.#isFull()) {
      // Connections that never log in must not keep out those that would.
      const oldest = this.#open().find(({ loggedIn }) => !loggedIn);
      if (!oldest) return tcp.close();
      oldest.socket.destroy();
    }
    const socket = new Socket(tcp);
    const connection = new Connection(socket, this.#host);
    this.#connections.set(socket, connection);
    connection.closed.then(() => this.#connections.delete(socket));
    socket.peek(`SSH-2.0-${IDENT}\r\n`, hasIntroduced).then((introduction) => {
      if (socket.destroyed) return;
      // The client chooses, and OpenSSH would take CTR, which is far slower here, over GCM.
      const knowsGcm = this.#libcrypto && GCM.some((name) => introduction.includes(name));
      (knowsGcm ? this.#withGcmOnly : this.#withAnyCipher).injectSocket(socket as never);
    });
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
    this.#libcrypto?.close();
  }
}
