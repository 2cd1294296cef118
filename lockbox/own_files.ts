/** Where the code is that every log-in and every runner starts from. */
import { absolute, isWithin, realPathOf } from "./paths.ts";

/** A variable's value, if it has one and may be read. */
export function variable(name: string): string | undefined {
  const { state } = Deno.permissions.querySync({ name: "env", variable: name });
  return state === "granted" && Deno.env.get(name) || undefined;
}

/** The folder in which Deno keeps downloaded and compiled modules, if the variables tell. */
export function denoCache(): string | undefined {
  const own = variable("DENO_DIR");
  if (own) return absolute(own);
  const home = variable("HOME");
  const usual = home && `${home}/${Deno.build.os === "darwin" ? "Library/Caches" : ".cache"}`;
  const caches = variable("XDG_CACHE_HOME") ?? usual;
  return caches && absolute(`${caches}/deno`);
}

/** The files and folders that no client may change, each with what it is. */
export function ownFiles(): [what: string, path: string][] {
  const modules = { "lockbox code": import.meta.dirname, "Deno cache": denoCache() };
  return Object.entries({ executable: Deno.execPath(), ...Deno.build.standalone ? {} : modules })
    .filter((entry): entry is [string, string] => entry[1] !== undefined);
}

/** Why `root` is unsafe under OpenSSH, if it is: sshd and the log-in shell obey files at home. */
export function homeFault(root: string): string | undefined {
  const home = variable("HOME");
  if (!home || !isWithin(realPathOf(home), root)) return undefined;
  return `The home folder ${home} is inside the root, where clients could add keys and ` +
    "start-up files; use a folder of its own as the root";
}
