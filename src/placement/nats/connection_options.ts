/** From NATS_URL and its companions to the client's options. No error here shows a secret. */
import {
  type Authenticator,
  credsAuthenticator,
  nkeyAuthenticator,
  type NodeConnectionOptions,
} from "@nats-io/transport-node";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { toError } from "../../errors/to_error.ts";
import { readText } from "../../text/decode.ts";

type Env = Readonly<Record<string, string | undefined>>;

const EXAMPLE = "nats://127.0.0.1:4222";

function parseServer(text: string): URL {
  const url = URL.parse(text.includes("://") ? text : `nats://${text}`);
  if (!url?.hostname || !["", "/"].includes(url.pathname) || url.search || url.hash) {
    throw new TypeError(
      `NATS_URL must be a URL such as ${EXAMPLE}, or several with commas between them. In a ` +
        "password, percent-encode each of / ? # , % or else set NATS_PASSWORD",
    );
  }
  if (url.protocol === "nats:" || url.protocol === "tls:") return url;
  throw new TypeError(
    `NATS_URL must begin with nats:// or tls://, but begins with ${url.protocol}`,
  );
}

/** Reads the file that a variable names, and has `parse` make sure of what it holds. */
function fromFile<T>(env: Env, variable: string, kind: string, parse: (text: string) => T) {
  const path = env[variable];
  if (!path) return undefined;
  if (/-----BEGIN|^SU[A-Z2-7]{56}$/.test(path)) {
    throw new TypeError(`${variable} must be the path of a file, and not what the file holds`);
  }
  let text: string;
  try {
    text = readText(path).split("\n").map((line) => line.trim()).filter(Boolean).join("\n");
  } catch (error) {
    throw new TypeError(`Cannot read the file of ${variable}: ${toError(error).message}`);
  }
  try {
    return parse(`${text}\n`);
  } catch {
    throw new TypeError(`${variable} must name ${kind}, but ${JSON.stringify(path)} is not one`);
  }
}

function signer(env: Env): Authenticator | undefined {
  const tried = (make: (bytes: Uint8Array) => Authenticator, text: string) => {
    const authenticator = make(new TextEncoder().encode(text));
    authenticator("nonce");
    return authenticator;
  };
  return fromFile(env, "NATS_CREDS", "a .creds file", (text) => tried(credsAuthenticator, text)) ??
    fromFile(env, "NATS_NKEY", "a file with a user's seed", (text) => {
      return tried(nkeyAuthenticator, text.match(/^SU[A-Z2-7]+$/m)![0]);
    });
}

function login(urls: readonly URL[], env: Env): NodeConnectionOptions {
  const [user, pass, token] = [env.NATS_USER, env.NATS_PASSWORD, env.NATS_TOKEN];
  if (user) return { user, pass };
  if (token) return { token };
  const { username = "", password = "" } = urls.find((url) => url.username) ?? {};
  try {
    const name = decodeURIComponent(username);
    if (name && (password || pass)) {
      return { user: name, pass: pass || decodeURIComponent(password) };
    }
    if (!pass) return name ? { token: name } : {};
  } catch {
    throw new TypeError("NATS_URL has a % in its user or password that is not written as %25");
  }
  throw new TypeError("NATS_PASSWORD is set without a user: set NATS_USER too");
}

function tls(urls: readonly URL[], env: Env): NodeConnectionOptions["tls"] {
  const certificate = (text: string) => (new X509Certificate(text), text);
  const ca = fromFile(env, "NATS_CA", "a certificate in PEM", certificate);
  const cert = fromFile(env, "NATS_CERT", "a certificate in PEM", certificate);
  const key = fromFile(env, "NATS_KEY", "an unencrypted private key in PEM", (text) => {
    return createPrivateKey(text), text;
  });
  if (!cert !== !key) throw new TypeError("NATS_CERT and NATS_KEY go together: set both");
  if (!ca && !cert && !urls.some(({ protocol }) => protocol === "tls:")) return undefined;
  return { ...ca && { ca }, ...cert && { cert, key } };
}

/** The servers, without their credentials, and how to log in to them. */
export function connectionOptions(url: unknown, env: Env): NodeConnectionOptions {
  const parts = typeof url === "string" ? url.split(",").map((part) => part.trim()) : [];
  const urls = parts.filter(Boolean).map(parseServer);
  if (urls.length === 0) throw new TypeError(`A cluster needs the URL of NATS, such as ${EXAMPLE}`);
  return {
    servers: urls.map(({ host }) => host),
    ...login(urls, env),
    authenticator: signer(env),
    tls: tls(urls, env),
  };
}
