/** A JSR registry on loopback: enough of one for `deno publish`, and for imports of what it sent. */
import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { emptyFolder, succeeded } from "../cli/support.ts";

const TYPES = { ts: "text/typescript", json: "application/json" };

export function startRegistry() {
  const store = emptyFolder();
  const versions = {};

  async function publish(version, request) {
    store.write("upload.tgz", await request.bytes());
    Deno.mkdirSync(`${store.path}/${version}`);
    succeeded(await store.start(["tar", "-xzf", "upload.tgz", "-C", version]).exited);
    const manifest = {};
    for (const path of readdirSync(`${store.path}/${version}`, { recursive: true })) {
      const file = `${store.path}/${version}/${path}`;
      if (Deno.statSync(file).isDirectory) continue;
      const bytes = Deno.readFileSync(file);
      const checksum = `sha256-${createHash("sha256").update(bytes).digest("hex")}`;
      manifest[`/${path}`] = { size: bytes.length, checksum };
    }
    versions[version] = {
      manifest,
      exports: JSON.parse(store.read(`${version}/deno.json`)).exports,
    };
    return Response.json({ id: version, status: "success", error: null });
  }

  function answer(request) {
    const { pathname } = new URL(request.url);
    const [, upload] = pathname.match(/^\/api\/.*\/versions\/(.+)/) ?? [];
    if (upload && request.method === "POST") return publish(upload, request);
    if (pathname === "/api/scopes/troupe/packages/mesh") return Response.json({});
    if (pathname === "/@troupe/mesh/meta.json") {
      const listed = Object.keys(versions).map((version) => [version, {}]);
      return Response.json({ versions: Object.fromEntries(listed) });
    }
    const [, version, path] = pathname.match(/^\/@troupe\/mesh\/([\d.]+)(.*)/) ?? [];
    if (versions[version] && path === "_meta.json") return Response.json(versions[version]);
    if (!versions[version]?.manifest[path]) return Response.json({}, { status: 404 });
    const headers = { "content-type": TYPES[path.split(".").at(-1)] };
    return new Response(store.read(version + path), { headers });
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, answer);
  return {
    url: `http://127.0.0.1:${server.addr.port}/`,
    versions,
    async [Symbol.asyncDispose]() {
      await server.shutdown();
      store[Symbol.dispose]();
    },
  };
}
