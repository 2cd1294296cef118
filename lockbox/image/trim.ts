/**
 * `trim.ts ENTRY`, in an image's build: drops from ./deno.json the npm packages that ENTRY never
 * imports. Deno would otherwise put every one of them in the image, the test tools included.
 */

interface Graph {
  modules: { dependencies?: { code?: { specifier?: string }; type?: { specifier?: string } }[] }[];
}

const packageOf = (specifier = "") => specifier.match(/^npm:\/?(@?[^@]+)/)?.[1];

const info = new Deno.Command(Deno.execPath(), {
  args: ["info", "--json", "--frozen", Deno.args[0]],
  stderr: "inherit",
}).outputSync();
if (!info.success) Deno.exit(info.code);
const { modules }: Graph = JSON.parse(new TextDecoder().decode(info.stdout));
const used = modules.flatMap(({ dependencies = [] }) => dependencies)
  .flatMap(({ code, type }) => [packageOf(code?.specifier), packageOf(type?.specifier)]);

const manifest = JSON.parse(Deno.readTextFileSync("deno.json"));
for (const [name, target] of Object.entries<string>(manifest.imports)) {
  if (packageOf(target) && !used.includes(packageOf(target))) delete manifest.imports[name];
}
Deno.writeTextFileSync("deno.json", `${JSON.stringify(manifest, null, 2)}\n`);

// The npm package's manifest lists them again.
await Deno.remove("package.json").catch((error) => {
  if (!(error instanceof Deno.errors.NotFound)) throw error;
});
