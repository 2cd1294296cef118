/** The SSH server as a service of a mesh. */
import { type Service, service } from "../../mod.ts";
import { openGate } from "../lockbox.ts";
import { count, type LockboxOptions } from "../settings.ts";

/** Time to end process trees and hang up, after running commands have had theirs. */
export const CLEAN_UP = 8_000;

/** What {@linkcode sshService} takes. */
export interface SshServiceOptions extends LockboxOptions {
  /** The path of an `authorized_keys` file. It is read again at each log-in and command. */
  authorizedKeys: string;
  /** The folder of the server's keys. An ed25519 key is made there if there is none. */
  hostKeys: string;
  /** The service's name. Default: `"lockbox-ssh"`. */
  name?: string;
  /** The user that clients log in as. Default: `"lockbox"`. */
  user?: string;
  /** The address to listen on. Default: `"127.0.0.1"`. */
  hostname?: string;
  /** The port; 0 picks a free one. Default: 2222. */
  port?: number;
  /** Connections at once. Default: 256. */
  maxConnections?: number;
  /** How long a client has to log in, in ms. Default: 2 minutes. */
  loginTimeout?: number;
  /** How long running commands may go on at a stop, in ms. Default: 10 s. */
  stopTimeout?: number;
}

/** The handlers of {@linkcode sshService}. */
export interface SshHandlers {
  /** Where the server listens. */
  address(): { hostname: string; port: number };
}

/** {@linkcode sshService}, with an audit log to keep from clients too. */
export function serverWith(options: SshServiceOptions, auditLog?: string): Service<SshHandlers> {
  const { authorizedKeys, hostKeys, hostname: host = "127.0.0.1", port = 2222 } = options;
  for (const [name, path] of Object.entries({ authorizedKeys, hostKeys })) {
    if (typeof path !== "string" || !path) throw new TypeError(`The option ${name} must be a path`);
  }
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new RangeError(`The option port must be a whole number from 0 to 65535, but is ${port}`);
  }
  const maxConnections = count("maxConnections", options.maxConnections, 256);
  const loginTimeout = count("loginTimeout", options.loginTimeout, 120_000);
  const grace = options.stopTimeout === 0 ? 0 : count("stopTimeout", options.stopTimeout, 10_000);
  const settings = { authorizedKeys, hostKeys, host, port, maxConnections, loginTimeout };
  const secrets = {
    "key file": authorizedKeys,
    "host key folder": hostKeys,
    "audit log": auditLog,
  };
  return service({
    name: options.name ?? "lockbox-ssh",
    stopTimeout: grace + CLEAN_UP,
    async start(ctx): Promise<SshHandlers> {
      const gate = await openGate({ ...options, secrets, warn: (text) => ctx.log.warn(text) });
      ctx.defer(() => gate.close());
      const { Server } = await import("./server.ts");
      const server = await Server.start(gate, settings);
      ctx.defer(() => server.stop(grace));
      const address = { hostname: server.address.hostname, port: server.address.port };
      const fingerprints = server.hostKeys.map(({ fingerprint }) => fingerprint).join(" ");
      const { user } = gate.settings;
      ctx.log.info("listening", { host: address.hostname, port: address.port, user, fingerprints });
      return { address: () => address };
    },
  });
}

/** An SSH server, for public keys only, whose clients get a lockbox and nothing else. */
export function sshService(options: SshServiceOptions): Service<SshHandlers> {
  return serverWith(options);
}
