/** A lockbox container with its three mounts, and the `ssh` client to reach it. */
import { freePort, run, scratch } from "../../support/system.ts";
import { until } from "../../support/wait.ts";

export async function keygen(path, type = "ed25519") {
  await run("ssh-keygen", ["-q", "-t", type, "-N", "", "-f", path]);
  return Deno.readTextFileSync(`${path}.pub`);
}

/** `using host = await hostFolder()`: what an operator prepares, and the client's key. */
export async function hostFolder() {
  const dir = scratch();
  for (const name of ["work", "host_keys"]) Deno.mkdirSync(`${dir.path}/${name}`);
  Deno.writeTextFileSync(`${dir.path}/authorized_keys`, await keygen(`${dir.path}/key`));
  return dir;
}

/** A container of `image` on the folders of `host`. */
export function create(image, { path }, { env, volumes = [] } = {}) {
  return image.create({
    env,
    volumes: [
      `${path}/authorized_keys:/etc/lockbox/authorized_keys:ro`,
      `${path}/host_keys:/etc/lockbox/host_keys`,
      `${path}/work:/work`,
      ...volumes,
    ],
  });
}

/** The host key is remembered under one name, so a change of key fails the log-in on any port. */
export function clientFlags({ path }, { key = "key", flags = [] } = {}) {
  const options = [
    "BatchMode=yes",
    "IdentitiesOnly=yes",
    "IdentityAgent=none",
    "HostKeyAlias=box",
    "StrictHostKeyChecking=accept-new",
    "UpdateHostKeys=no",
    `UserKnownHostsFile=${path}/known_hosts`,
    "LogLevel=ERROR",
  ];
  return [
    "-F",
    "none",
    "-T",
    "-i",
    `${path}/${key}`,
    ...flags,
    ...options.flatMap((o) => ["-o", o]),
  ];
}

/** Starts sshd on a free loopback port. */
export async function start(container, host, user = "lockbox") {
  const port = freePort();
  const server = container.start(["-p", `${port}`, "-o", "ListenAddress=127.0.0.1"]);
  await server.printed(/Server listening/);
  server.port = port;
  server.ssh = (command, { input, as = user, ...options } = {}) => {
    const words = ["-p", `${port}`, `${as}@127.0.0.1`, ...command ? ["--", command] : []];
    return run("timeout", ["60", "ssh", ...clientFlags(host, options), ...words], { input });
  };
  /** Waits for the audit record that `matches` in the container's log. */
  server.record = (matches) =>
    until(
      () => server.stdout.split("\n").slice(0, -1).map((line) => JSON.parse(line)).find(matches),
      "an audit record",
    );
  return server;
}
