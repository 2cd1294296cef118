import assert from "node:assert/strict";
import { testUnless, testWith } from "../../support/programs.ts";
import { run } from "../../support/system.ts";
import { AWKWARD, EXAMPLE, exists, generate, machine } from "./machine.ts";

const COMPOSE = { "docker-compose": "docker-compose" };
const names = (path) => [...Deno.readDirSync(path)].map(({ name }) => name).sort();

const AWKWARD_CONFIG = JSON.stringify({
  name: "my-app.v2",
  image: "example.test:5000/app:1.0",
  repo: "example/app",
  volumes: AWKWARD.map((text, n) => ({
    env: `DIR_${n}`,
    mount: `/in/${text}x:ro`,
    default: `./${text}x`,
    description: text,
  })),
  environment: AWKWARD.map((text, n) => ({
    env: `TEXT_${n}`,
    container_env: `TEXT_${n}`,
    default: text,
    description: text,
  })),
});

Deno.test("an install lays out the folder and the command, and pulls the image", async () => {
  using box = machine();
  const { stdout } = await box.install();
  assert.deepEqual(names(box.app), [
    ".env",
    "authorized_keys",
    "data",
    "docker-compose.cuda.yml",
    "docker-compose.rocm.yml",
    "docker-compose.yml",
    "host_keys",
    "work",
  ]);
  assert.deepEqual(box.read(".env").split("\n"), [
    "MYAPP_PORT=2222",
    `MYAPP_DATA_DIR=${box.app}/data`,
    "MYAPP_WORKERS=4",
    "MYAPP_LOG_LEVEL=info",
    "MYAPP_PROCESSING_UNIT=cpu",
    "MYAPP_GPUS=all",
    "MYAPP_CPUS=0",
    "MYAPP_MEMORY=0",
    "MYAPP_SWAP=0",
    "",
  ]);
  assert.equal(Deno.statSync(`${box.app}/.env`).mode & 0o777, 0o600);
  assert.deepEqual(names(`${box.path}/bin`), ["myapp"]);
  assert.deepEqual(box.actions(), ["docker pull example/myapp"]);
  assert.match(stdout, /myapp start -d/);
});

Deno.test("a second install keeps settings, keys and work, and adds new settings", async () => {
  using box = machine();
  await box.install();
  await box.run(["start", "-d", "--port", "3333", "-w", "it's 8"]);
  const settings = `# mine\n${box.read(".env")}OTHER=1`;
  const kept = { "authorized_keys": "key", "host_keys/k": "host", "work/a": "work" };
  for (const [file, text] of Object.entries({ ...kept, ".env": settings })) box.write(file, text);

  await box.install(`${EXAMPLE}  - { env: COLOUR, container_env: COLOUR, default: red }\n`);
  assert.equal(box.read(".env"), `${settings}\nMYAPP_COLOUR=red\n`);
  for (const [file, text] of Object.entries(kept)) assert.equal(box.read(file), text);
  assert.match(box.read("docker-compose.yml"), /COLOUR=\$\{MYAPP_COLOUR:-red\}/);
  assert.match((await box.run([])).stdout, /--colour/);
});

testUnless(Deno.uid() !== 0 && "needs root", "under sudo it installs for the user", async () => {
  using box = machine({ user: "sam" });
  const sudo = { HOME: box.path, SUDO_USER: "sam", SUDO_UID: "4321", SUDO_GID: "8765" };
  await box.install(EXAMPLE.replace("./data", "./deep/data"), sudo);
  assert.equal((await box.run(["start", "-d", "-w", "2"], "", sudo)).code, 0);
  for (const name of [".", "deep/data", ...names(box.app)]) {
    const { uid, gid } = Deno.statSync(`${box.app}/${name}`);
    assert.deepEqual([name, uid, gid], [name, 4321, 8765]);
  }
  assert.equal(Deno.statSync(box.command).uid, 0);
  assert.match(box.read("docker-compose.yml"), /LOCKBOX_UID=4321\n +- LOCKBOX_GID=8765\n/);
  assert.ok(!exists(`${box.path}/.myapp`));
  assert.match((await box.run(["upgrade"])).stderr, /user who installed myapp \(id 4321\)/);
});

Deno.test("a download that was cut short installs nothing", async () => {
  using box = machine();
  const script = generate(EXAMPLE);
  for (const share of [0.1, 0.3, 0.5, 0.7, 0.9, 0.99]) {
    await box.pipe(script.slice(0, script.length * share));
  }
  assert.deepEqual([names(box.home), names(`${box.path}/bin`), box.calls()], [[], [], []]);
});

Deno.test("an install that cannot finish says why", async () => {
  using box = machine();
  box.put("file", "");
  const blocked = await box.pipe(generate(EXAMPLE), { LOCKBOX_BIN_DIR: `${box.path}/file/bin` });
  assert.equal(blocked.code, 1);
  assert.match(blocked.stderr, /cannot write to .*with sudo, or set LOCKBOX_BIN_DIR/);
  assert.deepEqual(names(box.home), []);

  box.put("offline", "");
  const offline = await box.pipe(generate(EXAMPLE));
  assert.equal(offline.code, 1);
  assert.match(offline.stderr, /files are in place, but example\/myapp could not be pulled/);
});

testWith(COMPOSE, "any text in the config, or in the home's name, stays text", async () => {
  using box = machine({ name: "my-app.v2", user: "o'neil & $co #1" });
  await box.install(AWKWARD_CONFIG);
  const help = (await box.run(["--help"])).stdout;
  const check = (service) => {
    for (const [n, text] of AWKWARD.entries()) {
      assert.equal(service.environment[`TEXT_${n}`], text);
      assert.ok(service.volumes.includes(`${box.app}/${text}x:/in/${text}x:ro`), text);
      assert.ok(exists(`${box.app}/${text}x`), text);
      assert.ok(help.includes(text.trim()), text);
    }
  };
  check(await box.resolve());
  assert.match(box.read(".env"), /^MY_APP_V2_PORT=2222$/m);
  box.write(".env", "");
  check(await box.resolve());
  assert.ok(!exists(`${box.path}/ran`));
});

testWith({ shellcheck: "shellcheck" }, "the script and the command pass shellcheck", async () => {
  const minimal = "name: test\nimage: a\nrepo: a/b";
  for (
    const [name, yaml] of [["myapp", EXAMPLE], ["my-app.v2", AWKWARD_CONFIG], ["test", minimal]]
  ) {
    using box = machine({ name, user: "two words" });
    await box.install(yaml);
    box.put("install.sh", generate(yaml));
    const { code, stdout } = await run("shellcheck", [`${box.path}/install.sh`, box.command]);
    assert.equal(code, 0, stdout);
  }
});

Deno.test("an install does not replace another program of the same name", async () => {
  using box = machine();
  box.put("bin/myapp", "#!/bin/sh\necho mine\n");
  const { code, stderr } = await box.pipe(generate(EXAMPLE));
  assert.equal(code, 1);
  assert.match(stderr, /myapp is another program; move it/);
  assert.deepEqual([Deno.readTextFileSync(box.command), exists(box.app)], [
    "#!/bin/sh\necho mine\n",
    false,
  ]);
  // As the command that docker-lockbox installs.
  box.put("bin/myapp", '#!/bin/bash\ndocker compose --env-file "$ENV_FILE" "$@"\n');
  await box.install();
});
