import assert from "node:assert/strict";
import { nkeys } from "@nats-io/transport-node";
import { Mesh } from "../../../mod.ts";
import { cluster } from "../../../src/placement/nats/mod.ts";
import { natsTest, nodeOf, startNats, startNode } from "../../support/nats.ts";
import { remote, worker } from "./cast.ts";

const SECRET = "s3cret/#,%word";
const encoded = encodeURIComponent(SECRET);

/** Two nodes log in, and one calls the other. */
async function joins(url, env = {}) {
  const durable = { subscribes: { hear: { topic: "news", durable: true } } };
  await using back = await startNode({ url }, [worker("back", env.plain ? {} : durable)], { env });
  await using front = await startNode({ url }, [], { env, remote });
  assert.equal(await front.ref("worker").ask("who"), "back");
  assert.doesNotMatch(Deno.inspect([back.logs, front.logs], { depth: 9 }), /s3cret/);
}

async function isRefused(url, env, message) {
  const mesh = await nodeOf({ url }, [], { env, startTimeout: 20_000 });
  const error = await mesh.start().then(() => mesh.stop(), (error) => error);
  assert.match(error.message, message);
  assert.doesNotMatch(Deno.inspect([error, mesh.logs], { depth: 9 }), /s3cret/);
}

function tempFolder() {
  const path = Deno.makeTempDirSync();
  const write = (name, data) => {
    Deno.writeFileSync(
      `${path}/${name}`,
      typeof data === "string" ? new TextEncoder().encode(data) : data,
    );
    return `${path}/${name}`;
  };
  return { path, write, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** Text as Windows may save it. */
const utf16 = (text) =>
  new Uint8Array(
    Uint16Array.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, (c) => c.charCodeAt(0)).buffer,
  );

const seedOf = (pair) => new TextDecoder().decode(pair.getSeed());

natsTest("a user and password log in, from the URL or from variables", async () => {
  await using server = await startNats({
    config: `authorization { user: ann, password: "${SECRET}" }`,
  });
  const host = `127.0.0.1:${server.port}`;
  await joins(`nats://ann:${encoded}@${host}`);
  await joins(` ${host}, ${host} `, { NATS_USER: "ann", NATS_PASSWORD: SECRET });
  await joins(`nats://ann@${host}`, { NATS_PASSWORD: SECRET });
  await isRefused(`nats://ann:s3cret@${host}`, {}, /Authorization Violation\. Check NATS_USER/);
  await isRefused(server.url, {}, /Cannot connect to NATS at 127\.0\.0\.1:\d+: Authorization/);
});

natsTest("a token logs in", async () => {
  await using server = await startNats({ config: `authorization { token: "${SECRET}" }` });
  await joins(`nats://${encoded}@127.0.0.1:${server.port}`);
  await joins(server.url, { NATS_TOKEN: SECRET });
  await isRefused(server.url, { NATS_TOKEN: "s3cret" }, /Authorization/);
});

natsTest("an NKey logs in, with only the permissions that the manual lists", async () => {
  using folder = tempFolder();
  const user = nkeys.createUser();
  const permissions = `{
    publish: ["troupe.app.>", "$JS.API.>", "$JS.ACK.>"], subscribe: ["troupe.app.>"]
  }`;
  const users = `[{ nkey: ${user.getPublicKey()}, permissions: ${permissions} }]`;
  await using server = await startNats({ config: `authorization { users: ${users} }` });
  await joins(server.url, { NATS_NKEY: folder.write("user.nk", utf16(`${seedOf(user)}\n`)) });
  const other = folder.write("other.nk", seedOf(nkeys.createUser()));
  await isRefused(server.url, { NATS_NKEY: other }, /Authorization/);
});

natsTest("a .creds file logs in", async () => {
  using folder = tempFolder();
  const base64 = (bytes) => bytes.toBase64({ alphabet: "base64url", omitPadding: true });
  const bytes = (text) => new TextEncoder().encode(text);
  const jwt = (issuer, subject, nats) => {
    const ids = { iss: issuer.getPublicKey(), sub: subject.getPublicKey() };
    const claims = { ...ids, iat: 1, name: nats.type, nats: { ...nats, version: 2 } };
    const parts = [{ typ: "JWT", alg: "ed25519-nkey" }, claims];
    const signed = parts.map((part) => base64(bytes(JSON.stringify(part)))).join(".");
    return `${signed}.${base64(issuer.sign(bytes(signed)))}`;
  };
  const [operator, account, user] = [
    nkeys.createOperator(),
    nkeys.createAccount(),
    nkeys.createUser(),
  ];
  const unlimited = { subs: -1, data: -1, payload: -1 };
  const limits = { ...unlimited, conn: -1, imports: -1, exports: -1, wildcards: true };
  const config = `
    operator: ${jwt(operator, operator, { type: "operator" })}
    resolver: MEMORY
    resolver_preload: { ${account.getPublicKey()}: ${
    jwt(operator, account, { type: "account", limits })
  } }`;
  await using server = await startNats({ config, jetstream: false });
  const creds = `-----BEGIN NATS USER JWT-----\n${
    jwt(account, user, { type: "user", ...unlimited })
  }
------END NATS USER JWT------\n\n-----BEGIN USER NKEY SEED-----\n${seedOf(user)}
------END USER NKEY SEED------`;
  for (const data of [creds, utf16(creds)]) {
    await joins(server.url, { NATS_CREDS: folder.write("user.creds", data), plain: "yes" });
  }
  await isRefused(server.url, {}, /Authorization/);
});

natsTest("TLS checks the server, and shows the client's certificate", async () => {
  using folder = tempFolder();
  const file = (name) => `${folder.path}/${name}`;
  async function certify(name, ...rest) {
    const args = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"];
    args.push("-subj", `/CN=${name}`, "-keyout", `${name}.key`, "-out", `${name}.pem`, ...rest);
    assert((await new Deno.Command("openssl", { args, cwd: folder.path }).output()).success);
  }
  const leaf = (address) => [
    ...["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"],
    ...["-addext", `subjectAltName=${address}`],
  ];
  await Promise.all([certify("ca"), certify("stranger")]);
  await certify("server", ...leaf("IP:127.0.0.1"));
  await certify("client", ...leaf("DNS:client.test"));
  const serve = (name, more = "") =>
    startNats({
      config: `tls { cert_file: "${file(name)}.pem", key_file: "${
        file(name)
      }.key", timeout: 20 ${more} }`,
    });
  const NATS_CA = file("ca.pem");

  await using server = await serve("server");
  await joins(`tls://127.0.0.1:${server.port}`, { NATS_CA });
  await joins(server.url, {
    NATS_CA: folder.write("ca16.pem", utf16(Deno.readTextFileSync(NATS_CA))),
  });
  await isRefused(server.url, {}, /Check the host's name, NATS_CA/);
  await isRefused(server.url, { NATS_CA: file("stranger.pem") }, /Check the host's name, NATS_CA/);

  await using misnamed = await serve("client");
  await isRefused(misnamed.url, { NATS_CA }, /Check the host's name/);

  await using mutual = await serve("server", `, ca_file: "${NATS_CA}", verify: true`);
  await joins(mutual.url, { NATS_CA, NATS_CERT: file("client.pem"), NATS_KEY: file("client.key") });
  await isRefused(mutual.url, { NATS_CA }, /NATS_CERT and NATS_KEY/);

  await using plain = await startNats();
  await isRefused(`tls://127.0.0.1:${plain.port}`, {}, /Turn on the server's TLS/);
  const half = { url: plain.url, env: { NATS_CERT: file("client.pem") } };
  await assert.rejects(cluster(new Mesh(), half), /go together/);
}, { openssl: "openssl" });

Deno.test("settings that can't work are refused, unshown, before anything is added", async () => {
  using folder = tempFolder();
  const junk = folder.write("junk", "s3cret");
  const url = "nats://127.0.0.1:1";
  const cases = [
    [undefined, /needs the URL of NATS/],
    [{ url: " , " }, /needs the URL of NATS/],
    [{ url: "http://127.0.0.1:1" }, /must begin with nats:\/\/ or tls:\/\//],
    [{ url: "nats://ann:s3cret/x@127.0.0.1:1" }, /percent-encode/],
    [{ url: "nats://ann:s3cret%@127.0.0.1:1" }, /%25/],
    [{ url, env: { NATS_PASSWORD: "s3cret" } }, /set NATS_USER too/],
    [{ url, env: { NATS_CA: `${junk}.missing` } }, /Cannot read the file of NATS_CA/],
    [{ url, env: { NATS_KEY: "-----BEGIN s3cret" } }, /must be the path of a file/],
    ...["NATS_CREDS", "NATS_NKEY", "NATS_CA", "NATS_CERT", "NATS_KEY"]
      .map((name) => [{ url, env: { [name]: junk } }, new RegExp(`${name} must name`)]),
    [{ url, app: "" }, /A cluster's app must be/],
    [{ url, remote: "store" }, /remote must be an array/],
    [{ url, remote: ["store"] }, /remote: the name of each service/],
    [{ url, startTimeout: -1 }, /startTimeout must be/],
    [{ url, maxAttempts: 0 }, /maxAttempts must be/],
  ];
  for (const [options, message] of cases) {
    const mesh = new Mesh();
    const error = await cluster(mesh, options).catch((error) => error);
    assert.match(error.message, message);
    assert.doesNotMatch(Deno.inspect(error), /s3cret/);
    assert.deepEqual(mesh.services(), []);
  }
});
