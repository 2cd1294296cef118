/** One client's connection: its log-in, and its commands. */
// @ts-types="@types/ssh2"
import ssh2, { type AuthContext, type ServerChannel, type Session } from "ssh2";
import { audit } from "../../src/log/audit.ts";
import { LockboxError } from "../errors.ts";
import { fingerprint } from "../fingerprint.ts";
import type { Gate } from "../gate.ts";
import type { AuthorizedKeys } from "./authorized_keys.ts";
import { stdioOf } from "./channel.ts";
import type { Socket } from "./socket.ts";

/** Log-in requests: one to learn the methods, ten keys from an agent, and one signature. */
const MAX_ATTEMPTS = 12;
const MAX_SESSIONS = 16;

/** What connections share. */
export interface Host {
  gate: Gate;
  keys: AuthorizedKeys;
  loginTimeout: number;
  /** Whether new commands are refused. */
  stopping: boolean;
}

/** A connection, from its first byte. What has no handler here, ssh2 refuses. */
export class Connection {
  readonly socket: Socket;
  readonly closed: Promise<void>;
  readonly #host: Host;
  /** The open sessions, and whether each has a command. */
  readonly #sessions = new Map<AbortController, boolean>();
  /** The key that it logged in with, in base64. */
  #key: string | undefined;
  #offered: Uint8Array | undefined;
  #attempts = 0;

  constructor(socket: Socket, host: Host) {
    this.socket = socket;
    this.#host = host;
    const timer = setTimeout(() => this.loggedIn || socket.destroy(), host.loginTimeout);
    this.closed = new Promise<void>((resolve) =>
      socket.once("close", () => {
        clearTimeout(timer);
        this.#lose();
        resolve();
      })
    ).then(() => this.#auditRefusal());
  }

  get loggedIn(): boolean {
    return this.#key !== undefined;
  }

  /** Whether a command runs, or the client has yet to take its output. */
  get busy(): boolean {
    return [...this.#sessions.values()].some(Boolean);
  }

  #lose(): void {
    for (const session of this.#sessions.keys()) this.#end(session);
  }

  #end(session: AbortController): void {
    session.abort(new LockboxError("cancelled", "the client has gone"));
    this.#sessions.delete(session);
  }

  async #auditRefusal(): Promise<void> {
    if (this.loggedIn || this.#attempts === 0) return;
    audit({
      source: "lockbox",
      action: "login",
      via: "ssh",
      address: this.socket.remoteAddress,
      ...this.#offered && { key: await fingerprint(this.#offered) },
      result: "refused",
    });
  }

  /** Takes over once ssh2 has read the client's greeting. */
  attach(client: ssh2.Connection): void {
    // A client that shares no algorithm with us learns it from what is still unsent. If it does
    // not read, the time to log in runs out.
    client.on("error", () => this.loggedIn ? this.socket.destroy() : this.socket.end());
    client.on("authentication", (context) => {
      if (++this.#attempts <= MAX_ATTEMPTS && this.#admits(context)) context.accept();
      else if (this.#attempts >= MAX_ATTEMPTS) client.end();
      else context.reject(["publickey"]);
    });
    client.on("session", (accept, reject) => {
      const open = this.loggedIn && !this.#host.stopping && this.#sessions.size < MAX_SESSIONS;
      if (open) this.#open(accept());
      else reject();
    });
  }

  #admits(context: AuthContext): boolean {
    if (context.method !== "publickey") return false;
    const { key: { algo, data }, hashAlgo, blob, signature, username } = context;
    this.#offered = data;
    const base64 = data.toString("base64");
    const line = this.#host.keys.current().get(base64);
    if (!line || username !== this.#host.gate.settings.user) return false;
    const key = ssh2.utils.parseKey(line);
    // RSA without a named hash means SHA-1.
    if (key instanceof Error || key.type !== algo || (algo === "ssh-rsa" && !hashAlgo)) {
      return false;
    }
    // Without a signature the client only asks whether the key would do.
    if (!signature) return true;
    // It gives an Error, not false, for a malformed signature.
    if (key.verify(blob!, signature, hashAlgo) !== true) return false;
    this.#key = base64;
    return true;
  }

  #open(session: Session): void {
    const request = new AbortController();
    this.#sessions.set(request, false);
    session.on("close", () => this.#end(request));
    const start = (channel: ServerChannel | undefined, line: string) => {
      if (channel) this.#run(channel, line, request).catch(() => this.socket.destroy());
    };
    session.on("exec", (accept, _reject, { command }) => start(accept(), command));
    // No command: the answer is the usage, as under OpenSSH.
    session.on("shell", (accept) => start(accept(), ""));
  }

  #refusalOf(line: string): LockboxError | undefined {
    if (!this.#host.keys.current().has(this.#key!)) {
      return new LockboxError("not-allowed", "the key is no longer authorized");
    }
    if (this.#host.stopping) return new LockboxError("cancelled", "the lockbox is shutting down");
    // ssh2 has put this in place of bytes that are not UTF-8, so different names would become one.
    if (line.includes("\ufffd")) {
      return new LockboxError("invalid", "invalid command syntax: not UTF-8");
    }
  }

  async #run(channel: ServerChannel, line: string, request: AbortController): Promise<void> {
    const refusal = this.#refusalOf(line);
    this.#sessions.set(request, true);
    const stdio = stdioOf(channel, this.socket, request.signal);
    const code = await this.#host.gate.answer(line, stdio, {
      via: "ssh",
      key: await fingerprint(Uint8Array.fromBase64(this.#key!)),
      address: this.socket.remoteAddress,
    }, refusal);
    if (refusal?.code === "not-allowed") return this.socket.destroy();
    if (request.signal.aborted) return;
    channel.exit(code);
    channel.end();
  }
}
