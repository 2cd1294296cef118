/** Fills the templates in, quoting each value for the language that it lands in. */
import type { InstallerConfig } from "./config.ts";
import { longFlag, PORT, RESOURCES, type Setting } from "./settings.ts";
import { FILES } from "./templates.gen.ts";

/** Text that means itself to bash and inside Compose's `${NAME:-…}`. */
const PLAIN = /^[\w./:,@%+=-]+$/;

/**
 * Replaces each `@@key@@` in one pass, so that a value is never taken for a key. A list gives one
 * line for each item, indented like its key.
 */
function fill(template: string, values: Record<string, string | string[]>): string {
  return FILES[template].replace(/^( +)@@(\w+)@@\n|@@(\w+)@@/gm, (_, indent, list, key) => {
    const value = values[list ?? key];
    return typeof value === "string" ? value : value.map((line) => `${indent}${line}\n`).join("");
  }).replace(/\n$/, "");
}

function bashWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function settingRow(setting: Setting): string {
  const { kind, env, flag = "", description } = setting;
  return [kind, env, longFlag(env), flag, setting.default, description].map(bashWord).join(" ");
}

/** Compose has no way to quote a fallback, so the wrapper supplies those that are not plain. */
function variable(prefix: string, setting: Setting): string {
  const isBare = setting.kind === "folder" && !/^[./]/.test(setting.default);
  const fallback = PLAIN.test(setting.default) ? (isBare ? "./" : "") + setting.default : "";
  return `\${${prefix}_${setting.env}:-${fallback}}`;
}

/** The text of `install.sh`. */
export function renderInstaller(config: InstallerConfig): string {
  const { name, image, repo, volumes, environment } = config;
  const prefix = name.toUpperCase().replace(/[.-]/g, "_");
  const url = `https://raw.githubusercontent.com/${repo}/main/install.sh`;
  const yaml = JSON.stringify;
  const compose = {
    prefix,
    service: yaml(name),
    image: yaml(image),
    environment: environment
      .map((entry) => `- ${yaml(`${entry.containerEnv}=${variable(prefix, entry)}`)}`),
    volumes: volumes
      .map((entry) =>
        `- ${yaml(`${variable(prefix, entry)}:${entry.mount.split("$").join("$$")}`)}`
      ),
  };
  const settings = [PORT, ...volumes, ...environment, ...RESOURCES].map(settingRow);
  const shared = fill("settings.sh", { name: `'${name}'`, prefix: `'${prefix}'`, settings });
  return fill("install.sh", {
    name,
    url,
    image: `'${image}'`,
    shared,
    compose: fill("docker-compose.yml.tmpl", compose),
    cuda: fill("docker-compose.cuda.yml.tmpl", compose),
    rocm: fill("docker-compose.rocm.yml.tmpl", compose),
    wrapper: fill("wrapper.sh", { url, shared }),
  }) + "\n";
}
