import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { testWith } from "../../support/programs.ts";
import { run } from "../../support/system.ts";
import { AWKWARD, EXAMPLE, exists, generate, machine } from "./machine.ts";

const COMPOSE = { "docker-compose": "docker-compose" };

async function installed(yaml) {
  const box = machine();
  await box.install(yaml);
  box.calls();
  return box;
}

Deno.test("each command makes its compose call", async () => {
  using box = await installed();
  const compose = ["docker", "compose", "--env-file", `${box.app}/.env`];
  for (
    const [args, words] of [
      [["start"], ["up", "--force-recreate"]],
      [["start", "-d"], ["up", "--force-recreate", "-d"]],
      [["stop"], ["down"]],
      [["status"], ["ps"]],
      [["logs", "-f", "--since", "1 h"], ["logs", "-f", "--since", "1 h"]],
    ]
  ) {
    assert.equal((await box.run(args)).code, 0);
    const files = ["-f", `${box.app}/docker-compose.yml`];
    assert.deepEqual(box.calls().at(-1), [...compose, ...files, ...words]);
  }
});

testWith(COMPOSE, "flags reach the service, and are remembered", async () => {
  using box = await installed();
  await box.run(["start", "-w", "8", "--log-level=debug", "--port", "127.0.0.1:3333"]);
  const service = await box.resolve("--data-dir", "/srv/in", "--cpus", "0.5", "--memory", "1g");
  assert.deepEqual(service, {
    image: "example/myapp",
    ports: ["127.0.0.1:3333:22/tcp"],
    environment: {
      APP_WORKERS: "8",
      APP_LOG_LEVEL: "debug",
      LOCKBOX_UID: `${Deno.uid()}`,
      LOCKBOX_GID: `${Deno.gid()}`,
      PROCESSING_UNIT: "cpu",
    },
    volumes: [
      `${box.app}/authorized_keys:/etc/lockbox/authorized_keys:ro`,
      `${box.app}/host_keys:/etc/lockbox/host_keys:rw`,
      `${box.app}/work:/work:rw`,
      "/srv/in:/data:ro",
    ],
    cpus: 0.5,
    mem_limit: "1g",
    memswap_limit: "1g",
    restart: "unless-stopped",
  });
});

testWith(COMPOSE, "the processing unit picks the overlay", async () => {
  using box = await installed();
  const cuda = await box.resolve("--processing-unit", "cuda:0", "--gpus", "0,1");
  assert.equal(cuda.environment.NVIDIA_VISIBLE_DEVICES, "0,1");
  assert.equal(cuda.environment.PROCESSING_UNIT, "cuda:0");
  assert.equal(cuda.deploy.resources.reservations.devices[0].driver, "nvidia");
  const rocm = await box.resolve("--processing-unit", "rocm");
  assert.equal(rocm.environment.HIP_VISIBLE_DEVICES, "0,1");
  assert.deepEqual(rocm.devices.sort(), ["/dev/dri:/dev/dri", "/dev/kfd:/dev/kfd"]);
  assert.deepEqual([rocm.group_add, rocm.deploy], [["video", "render"], undefined]);
});

Deno.test("the swap limit is memory plus swap", async () => {
  using box = await installed();
  for (
    const [memory, swap, total] of [
      ["1.5g", "512m", 2 * 2 ** 30],
      ["0.5G", "0.25gb", 0.75 * 2 ** 30],
      ["08m", "1.09k", 8 * 2 ** 20 + 1116],
      ["10000000", "24b", 10000024],
      ["1.5g", "0", "1.5g"],
      ["0", "1g", 0],
    ]
  ) {
    const { stderr } = await box.run(["start", "--memory", memory, "--swap", swap]);
    assert.equal(box.read(".env").match(/^MYAPP_MEMSWAP=(.*)$/m)[1], `${total}`);
    assert.equal(stderr.includes("--swap has no effect"), memory === "0");
  }
});

testWith(COMPOSE, "any text in a flag's value stays text, to Compose and to bash", async () => {
  const entries = AWKWARD.map((_, n) => `  - { env: T${n}, container_env: T${n} }\n`);
  using box = await installed(EXAMPLE + entries.join(""));
  const folder = `/srv/${AWKWARD[9]}`;
  await box.run([
    "start",
    "--data-dir",
    folder,
    ...AWKWARD.flatMap((text, n) => [`--t${n}`, text]),
  ]);
  const { environment, volumes } = await box.resolve();
  assert.deepEqual(AWKWARD.map((_, n) => environment[`T${n}`]), AWKWARD);
  assert.ok(volumes.includes(`${folder}:/data:ro`));

  const print = `. "$0"; printf '%s\\n' ${AWKWARD.map((_, n) => `"$MYAPP_T${n}"`).join(" ")}`;
  const sourced = await run("/bin/bash", ["-c", print, `${box.app}/.env`], { cwd: box.path });
  assert.equal(sourced.stdout, `${AWKWARD.join("\n")}\n`);
  assert.ok(!exists(`${box.path}/ran`));
});

testWith(COMPOSE, "a hand-edited .env is read, and never run", async () => {
  using box = await installed();
  const text = [
    "BASE=${UNSET:-$HOME}/shared # a comment",
    "MYAPP_WORKERS=1",
    'export MYAPP_WORKERS = "$BASE, é" # the last one wins',
    "MYAPP_DATA_DIR=$MYAPP_HOME/data",
    "MYAPP_LOG_LEVEL=`touch ran` a#b ",
  ].join("\r\n");
  for (const encoding of ["utf8", "utf16le"]) {
    Deno.writeFileSync(`${box.app}/.env`, Buffer.from(`\ufeff${text}`, encoding));
    const { environment, volumes } = await box.resolve();
    assert.equal(environment.APP_WORKERS, `${box.home}/shared, é`);
    assert.equal(environment.APP_LOG_LEVEL, "`touch ran` a#b");
    assert.ok(volumes.includes(`${box.app}/data:/data:ro`));
  }
  assert.ok(!exists(`${box.path}/ran`));
});

Deno.test("a bad value in .env is named, and a flag mends it", async () => {
  using box = await installed();
  box.write(".env", "MYAPP_MEMORY=lots\n");
  assert.match((await box.run(["start"])).stderr, /MYAPP_MEMORY in .*\.env must be a size/);
  assert.equal((await box.run(["stop"])).code, 0);
  assert.equal((await box.run(["start", "--memory", "1g"])).code, 0);
  box.write(".env", '\nMYAPP_WORKERS="8\n');
  assert.match((await box.run(["start"])).stderr, /line 2: the value of MYAPP_WORKERS must end/);
  assert.equal((await box.run(["start", "-w", "8"])).code, 0);
});

Deno.test("a wrong command line is an error that changes nothing", async () => {
  using box = await installed();
  const before = box.read(".env");
  for (
    const [args, message] of [
      [["start", "-w", "9", "--prot", "1"], /unknown flag '--prot'/],
      [["start", "-d", "/srv/data"], /unexpected '\/srv\/data'.*-d means detached/],
      [["start", ""], /unexpected ''/],
      [["start", "--port"], /--port needs a value/],
      [["start", "--port", "65536"], /--port must be a port from 1 to 65535/],
      [["start", "--memory", "4 gigs"], /--memory must be a size/],
      [["start", "--swap", "99999999999999g"], /--swap must be a size/],
      [["start", "--cpus", "many"], /--cpus must be a number/],
      [["start", "--processing-unit", "gpu"], /must be cpu, cuda or rocm, but is 'gpu'/],
      [["start", "--data-dir", "/a:/b"], /without a colon/],
      [["start", "-w", "1\nMYAPP_PORT=1"], /-w must be one line/],
      [["stop", "--now"], /stop takes no arguments/],
      [["strat"], /unknown command 'strat'/],
    ]
  ) {
    const { code, stderr } = await box.run(args);
    assert.match(stderr, message);
    assert.equal(code, 2);
  }
  assert.deepEqual([box.read(".env"), box.calls()], [before, []]);
});

Deno.test("help lists both flags of a setting, and never -d for the volume", async () => {
  using box = await installed();
  const { code, stdout } = await box.run(["start", "--help"]);
  assert.equal(code, 0);
  assert.match(stdout, /^ {2}--data-dir DATA_DIR +Input files$/m);
  assert.match(stdout, /^ {2}-w, --workers WORKERS +How many workers$/m);
  assert.deepEqual(box.calls(), []);
});

Deno.test("start asks before it recreates a running container", async () => {
  using box = await installed();
  box.put("running", "0123abcd");
  await box.run(["start", "-d", "-w", "9"], "n\n");
  await box.run(["start", "-d", "-w", "9"]);
  assert.deepEqual(box.actions(), []);
  assert.match(box.read(".env"), /WORKERS=4/);
  await box.run(["start", "-d", "-w", "9"], "y\n");
  assert.deepEqual(box.actions(), ["docker compose up --force-recreate -d"]);
  assert.match(box.read(".env"), /WORKERS=9/);
});

Deno.test("upgrade downloads, stops, installs and starts again", async () => {
  using box = await installed();
  box.put("running", "0123abcd");
  const failed = await box.run(["upgrade"], "y\ny\n");
  assert.equal(failed.code, 1);
  assert.match(failed.stderr, /cannot download .*nothing changed/);
  const [download, ...others] = box.actions();
  assert.match(
    download,
    /^curl .* https:\/\/raw\.[\w.]+\/example\/docker-myapp\/main\/install\.sh$/,
  );
  assert.deepEqual(others, []);

  box.put("release", generate(EXAMPLE.replace("example/myapp", "example/myapp:2")));
  await box.run(["upgrade"], "n\n");
  assert.deepEqual(box.actions(), []);
  assert.equal((await box.run(["upgrade"], "y\ny\n")).code, 0);
  assert.deepEqual(box.actions(), [
    download,
    "docker compose down",
    "docker pull example/myapp:2",
    "docker compose up --force-recreate -d",
  ]);
  assert.match(box.read("docker-compose.yml"), /example\/myapp:2/);
});

Deno.test("uninstall deletes the data only when told twice", async () => {
  for (
    const [answers, left] of [["", [true, true]], ["y\n", [false, true]], ["y\nY\n", [
      false,
      false,
    ]]]
  ) {
    using box = await installed();
    assert.equal((await box.run(["uninstall"], answers)).code, 0);
    assert.deepEqual([exists(box.command), exists(box.app)], left);
    assert.deepEqual(box.actions(), answers ? ["docker compose down"] : []);
  }
});
