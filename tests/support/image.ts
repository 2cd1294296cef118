/**
 * Builds and runs the Dockerfile's images with buildah, needing no engine and no image registry.
 *
 * The two base images are made on first use, from debootstrap and the running Deno, and kept in a
 * store of their own under ~/.cache/troupe-images (or TROUPE_IMAGE_CACHE). Containers share the
 * machine's network, so whatever they start must listen on loopback.
 */
import { lacking } from "./programs.ts";
import { launch, ROOT, run, scratch } from "./system.ts";
import { until } from "./wait.ts";

const CACHE = Deno.env.get("TROUPE_IMAGE_CACHE") ?? `${Deno.env.get("HOME")}/.cache/troupe-images`;
const STORE = ["--root", `${CACHE}/store`, "--runroot", `${CACHE}/run`];
const SUITE = Deno.readTextFileSync(`${ROOT}/Dockerfile`).match(/BASE_IMAGE=debian:(\w+)-slim/)[1];
const BASES = {
  BASE_IMAGE: `localhost/troupe-debian:${SUITE}`,
  DENO_IMAGE: `localhost/troupe-deno:${Deno.version.deno}`,
};

/** Why images can't be tested here, if they can't. */
export const NO_IMAGES = Deno.uid() !== 0
  ? "needs root"
  : lacking({ buildah: "buildah", debootstrap: "debootstrap", ip: "iproute2" });

async function must(program, args, options) {
  const { code, stdout, stderr } = await run(program, args, options);
  if (code === 0) return stdout.trim();
  throw new Error(`${program} ${args.join(" ")}:\n${stdout.slice(-2000)}\n${stderr.slice(-4000)}`);
}

const buildah = (...args) => must("buildah", [...STORE, ...args]);

async function makeBase(tag, fill) {
  if ((await run("buildah", [...STORE, "inspect", "--type", "image", tag])).code === 0) return;
  const container = await buildah("from", "scratch");
  try {
    await fill(container);
    await buildah("commit", "--quiet", container, tag);
  } finally {
    await buildah("rm", container);
  }
}

async function fillDebian(container) {
  using dir = scratch();
  const root = `${dir.path}/root`;
  const sources = await must("apt-get", [
    "indextargets",
    "--format",
    "$(REPO_URI)",
    "Label: Debian",
  ]);
  const mirror = sources.split("\n").filter(Boolean).slice(0, 1);
  await must("/usr/sbin/debootstrap", ["--variant=minbase", SUITE, root, ...mirror]);
  await must("find", [`${root}/var/cache/apt`, `${root}/dev`, "-mindepth", "1", "-delete"]);
  // As in Debian's own images, installing a package starts no service.
  Deno.writeTextFileSync(`${root}/usr/sbin/policy-rc.d`, "#!/bin/sh\nexit 101\n", { mode: 0o755 });
  Deno.writeTextFileSync(`${root}/etc/dpkg/dpkg.cfg.d/speed`, "force-unsafe-io\n");

  // Packages come the way they come to this machine.
  const settings = (await must("apt-config", ["dump", "Acquire"])).split("\n")
    .filter((line) => /::(Proxy|Check-)/i.test(line));
  settings.push('Acquire::https::CaInfo "/etc/machine-ca.crt";', 'Acquire::Languages "none";');
  Deno.writeTextFileSync(`${root}/etc/apt/apt.conf.d/99machine`, `${settings.join("\n")}\n`);
  const authorities = Deno.env.get("SSL_CERT_FILE") ?? "/etc/ssl/certs/ca-certificates.crt";
  Deno.copyFileSync(authorities, `${root}/etc/machine-ca.crt`);
  const registry = Deno.env.get("NPM_CONFIG_REGISTRY");
  const env = [
    "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
    "DENO_CERT=/etc/machine-ca.crt",
    ...registry ? [`NPM_CONFIG_REGISTRY=${registry}`] : [],
  ];
  await buildah("add", "--quiet", container, root, "/");
  await buildah("config", ...env.flatMap((pair) => ["--env", pair]), container);
}

async function makeBases() {
  Deno.mkdirSync(CACHE, { recursive: true });
  using lock = Deno.openSync(`${CACHE}/lock`, { create: true, write: true });
  await lock.lock(true);
  await makeBase(BASES.BASE_IMAGE, fillDebian);
  await makeBase(BASES.DENO_IMAGE, (name) => buildah("copy", name, Deno.execPath(), "/deno"));
}

/**
 * `await using image = await buildImage({ target })`: an image of the checkout's Dockerfile, or of
 * the one in `context`. `image.config` is what it tells an engine.
 */
export async function buildImage({ target, context = ROOT, args = BASES, flags = [] } = {}) {
  await makeBases();
  const tag = `localhost/troupe-test:${crypto.randomUUID()}`;
  await buildah(
    ...["bud", "--isolation", "chroot", "--pull-never", "--format", "docker"],
    ...["--no-cache", "--force-rm"],
    ...Object.entries(args).flatMap(([name, value]) => ["--build-arg", `${name}=${value}`]),
    ...target ? ["--target", target] : [],
    ...[...flags, "--tag", tag, context],
  );
  const { config } = JSON.parse(await buildah("inspect", "--type", "image", tag)).Docker;
  return {
    tag,
    config,
    /** `await using container = await image.create({ env, volumes })`; volumes as for `-v`. */
    create: (options) => createContainer(tag, config, options),
    [Symbol.asyncDispose]: () => buildah("rmi", tag),
  };
}

async function createContainer(tag, config, { env = {}, volumes = [] } = {}) {
  const name = await buildah("from", "--pull-never", "--name", crypto.randomUUID(), tag);
  const command = (words) => [
    ...[...STORE, "run", "--isolation", "chroot"],
    ...Object.entries(env).flatMap(([key, value]) => ["--env", `${key}=${value}`]),
    ...volumes.flatMap((volume) => ["--volume", volume]),
    ...[name, "--", ...words],
  ];
  const started = [];
  const container = {
    /** Runs a command in the container, to its end. */
    exec: (...words) => run("buildah", command(words)),
    /** Runs the image's health check. */
    health() {
      const [kind, ...words] = config.Healthcheck.Test;
      return container.exec(...kind === "CMD" ? words : ["sh", "-c", ...words]);
    },
    /**
     * Starts the entry point and the command, with `extra` arguments. With `offline`, it gets a
     * network of its own that has loopback alone, which `child.inside(program, args)` enters.
     */
    start(extra = [], { offline = false } = {}) {
      const words = [...config.Entrypoint ?? [], ...config.Cmd ?? [], ...extra];
      const args = command(["sh", "-c", 'echo "pid $$" >&2 && exec "$@"', "sh", ...words]);
      const alone = ["--net", "sh", "-c", 'ip link set lo up && exec buildah "$@"', "sh"];
      const child = offline ? launch("unshare", [...alone, ...args]) : launch("buildah", args);
      const enter = ["--net", "--target", `${child.pid}`];
      child.inside = (program, words) => run("nsenter", [...enter, program, ...words]);
      child.health = () =>
        offline
          ? child.inside("buildah", command(config.Healthcheck.Test.slice(1)))
          : container.health();
      let running = true;
      child.exited.then(() => running = false);
      /** As an engine does: SIGTERM to the command itself, and a kill if it has not ended in time. */
      child.stop = async () => {
        const pid = child.stderr.match(/^pid (\d+)$/m)?.[1];
        try {
          if (running && pid) Deno.kill(Number(pid), "SIGTERM");
          await until(() => !running, "the container to stop");
        } finally {
          // On this signal, buildah kills the command.
          if (running) child.kill("SIGTERM");
        }
        return child.exited;
      };
      started.push(child);
      return child;
    },
    async [Symbol.asyncDispose]() {
      await Promise.allSettled(started.map((child) => child.stop()));
      await buildah("rm", name);
    },
  };
  return container;
}
