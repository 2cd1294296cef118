import assert from "node:assert/strict";
import { testWith, which } from "../support/programs.ts";
import { launchDeno, ROOT, run, scratch } from "../support/system.ts";

testWith({ convert: "imagemagick" }, "the uploads example makes thumbnails", async () => {
  using dir = scratch();
  const root = `${dir.path}/uploads`;
  await run("convert", ["-size", "640x320", "xc:teal", `${dir.path}/photo.jpg`]);
  const photo = Deno.readFileSync(`${dir.path}/photo.jpg`);
  const env = { PORT: "0", UPLOADS_DIR: root, CONVERT: which("convert") };
  await using app = launchDeno(`${ROOT}/examples/uploads/main.ts`, [], { env });
  const [url] = await app.printed(/http:\S+\/thumbnails/);
  const post = async (type, body) => {
    const response = await fetch(url, { method: "POST", headers: { "content-type": type }, body });
    return { status: response.status, ...await response.json() };
  };

  const { status, id } = await post("image/jpeg", photo);
  assert.equal(status, 201);
  const png = new DataView(await (await fetch(`${url}/${id}`)).arrayBuffer());
  assert.deepEqual([png.getUint32(16), png.getUint32(20)], [128, 64]);

  assert.equal((await post("image/png", photo)).status, 422);
  assert.equal((await post("image/png", "<svg/>")).status, 422);
  assert.equal((await post("image/svg+xml", "<svg/>")).status, 415);
  assert.match((await (await fetch(`${url}/${crypto.randomUUID()}`)).json()).error, /no such/);
  const names = (folder) => [...Deno.readDirSync(`${root}/${folder}`)].map(({ name }) => name);
  assert.deepEqual([names("incoming"), names("thumbnails")], [[], [`${id}.png`]]);

  app.kill("SIGTERM");
  const { code, stderr } = await app.exited;
  assert.equal(code, 0);
  assert.match(stderr, /"audit":true.*"command":"convert".*"result":"ok"/);
});
