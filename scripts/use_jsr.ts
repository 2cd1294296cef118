/**
 * `deno task use-jsr [deno.json]`: points the `@std` names at the real packages on JSR, in place of
 * the stand-ins in src/compat/. The rest of the file stays as it was written.
 */
import { readText } from "../src/text/decode.ts";

const STAND_IN = /("(@std\/[\w-]+)(\/[^"]+)?"\s*:\s*)"\.\/src\/compat\/[^"]+"/g;

try {
  if (Deno.args.length > 1) throw new Error("Usage: deno task use-jsr [deno.json]");
  const [file = "deno.json"] = Deno.args;
  const changes: string[] = [];
  const text = readText(file).replace(STAND_IN, (_, key, name, subpath = "") => {
    const target = `jsr:${name}@^1${subpath}`;
    changes.push(`${name}${subpath} -> ${target}`);
    return `${key}"${target}"`;
  });
  if (changes.length === 0) {
    console.log(`Nothing to do: no @std name in ${file} points at src/compat/.`);
  } else {
    Deno.writeTextFileSync(file, text);
    console.log(`${changes.join("\n")}\nNow run \`deno install\` to update deno.lock.`);
  }
} catch (error) {
  console.error((error as Error).message);
  Deno.exit(1);
}
