/** From an allowlist entry to the walls that its program runs within. */
import type { Entry } from "../allowlist.ts";
import { isWithin, realPathOf } from "../paths.ts";
import type { JailRules } from "../runner/wire.ts";
import type { Settings } from "../settings.ts";

const DEFAULT_TIMEOUT = 3_600_000;

/** Programs, libraries, fonts, and the settings and facts that they need to start. */
const SYSTEM = [
  ...["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/nix/store", "/var/cache/fontconfig"],
  ...["ld.so.cache", "alternatives", "localtime", "locale.alias", "fonts", "mime.types", "magic"]
    .concat("ImageMagick-6", "ImageMagick-7", "ghostscript", "papersize", "ssl/openssl.cnf")
    .map((name) => `/etc/${name}`),
  ...["/var/lib/ghostscript", "/proc/cpuinfo", "/proc/meminfo", "/sys/devices/system/cpu"],
  ...["/dev/random", "/dev/urandom"],
];
const DEVICES = ["/dev/null", "/dev/zero", "/dev/full"];
/** Name resolution and certificate authorities. */
const NETWORK = ["resolv.conf", "hosts", "nsswitch.conf", "gai.conf", "services", "ssl/certs"]
  .concat("pki/tls/certs", "pki/ca-trust").map((name) => `/etc/${name}`);

/** How one entry's program is run. */
export interface Plan {
  program: string;
  /** Whether the container, and not the lockbox, is its wall. */
  trusted: boolean;
  /** Its environment, apart from the temporary folder. */
  env: Record<string, string>;
  /** In ms, or 0 for none. */
  timeout: number;
  jail: JailRules | undefined;
  /** Whether it must not run without the jail. */
  jailRequired: boolean;
  /** Variables that steer the dynamic loader, which Deno passes on only under a full `--allow-run`. */
  loaderVariables: string[];
}

/** Landlock can only grant, so a folder that holds a secret is granted piece by piece. */
function without(secrets: string[], path: string): string[] {
  if (secrets.length === 0) return [path];
  const real = realPathOf(path);
  if (secrets.some((secret) => isWithin(real, secret))) return [];
  if (!secrets.some((secret) => isWithin(secret, real))) return [path];
  try {
    return [...Deno.readDirSync(real)].filter(({ isSymlink }) => !isSymlink)
      .flatMap(({ name }) => without(secrets, `${real === "/" ? "" : real}/${name}`));
  } catch {
    return [];
  }
}

function jailFor(entry: Entry, { root, secrets }: Settings): JailRules {
  const read = [...SYSTEM, ...entry.network ? NETWORK : [], entry.path, ...entry.read ?? []];
  return {
    read: read.flatMap((path) => without(secrets, path)),
    write: [root.path, ...DEVICES, ...(entry.write ?? []).flatMap((p) => without(secrets, p))],
    network: entry.network ?? false,
  };
}

/** Decides how `entry` runs. */
export function planFor(entry: Entry, settings: Settings): Plan {
  const trusted = entry.plain && settings.plainEntries === "trusted";
  const env = trusted ? Deno.env.toObject() : {
    PATH: "/usr/local/bin:/usr/bin:/bin",
    LANG: "C.UTF-8",
    ...Object.fromEntries(Object.entries(entry.env ?? {}).map(([key, value]) => [key, `${value}`])),
  };
  const jailed = !trusted && (entry.jail ?? settings.jail !== "off");
  return {
    program: entry.path,
    trusted,
    env,
    timeout: trusted ? 0 : entry.timeout ?? DEFAULT_TIMEOUT,
    jail: jailed ? jailFor(entry, settings) : undefined,
    jailRequired: jailed && (settings.jail === "require" || entry.jail === true),
    loaderVariables: Object.entries(env)
      .filter(([name, value]) => /^\s*(LD|DYLD)_/i.test(name) && value.trim() !== "")
      .map(([name]) => name),
  };
}
