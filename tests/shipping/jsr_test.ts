import assert from "node:assert/strict";
import manifest from "../../deno.json" with { type: "json" };
import { emptyFolder, folder, newProject, refused, succeeded } from "../cli/support.ts";
import { testWith } from "../support/programs.ts";
import { ROOT } from "../support/system.ts";
import { startRegistry } from "./registry.ts";
import { clone, exerciseLockbox, exerciseProject, PROGRAMS } from "./support.ts";

Deno.test("deno publish --dry-run and deno doc --lint are clean", async () => {
  const checkout = folder(ROOT);
  const { code, stdout, stderr } = await checkout.deno("publish", "--dry-run", "--allow-dirty");
  assert.equal(code, 0, stderr);
  assert.match(stdout + stderr, /src\/cli\/templates.gen.ts/);
  assert.doesNotMatch(stdout + stderr, /^warning|\/tests\/|\/bench\/|\.tmpl/im);
  succeeded(await checkout.deno("doc", "--lint", ...Object.values(manifest.exports)));
});

testWith(PROGRAMS, "from a JSR registry", async (t) => {
  await using registry = startRegistry();
  using copy = clone();
  // A cache of its own for the registry's modules, which shares the npm packages.
  using cache = emptyFolder();
  const { npmCache } = JSON.parse(succeeded(await cache.deno("info", "--json")));
  Deno.symlinkSync(npmCache, `${cache.path}/npm`);
  const env = { JSR_URL: registry.url, DENO_DIR: cache.path };
  const publish = ["publish", "--no-check", "--no-provenance", "--token=unchecked"];
  succeeded(await folder(copy.path, { env }).deno(...publish));

  const command = (entry) => [Deno.execPath(), "run", "-A", `jsr:@troupe/mesh/${entry}`];
  using project = await newProject({ command: command("cli"), env });
  const dependency = () => JSON.parse(project.read("deno.json")).imports["@troupe/mesh"];

  await t.step("a new project depends on it, and passes its own checks", async () => {
    assert.equal(dependency(), `jsr:@troupe/mesh@${manifest.version}`);
    assert.doesNotMatch(project.read("Dockerfile"), /from=troupe/);
    succeeded(await project.deno("task", "lint"));
    succeeded(await project.deno("task", "test"));
  });

  await t.step(
    "update moves to the newest release, and refuses one that is not there",
    async () => {
      copy.editJson("deno.json", (later) => later.version = "9.1.0");
      copy.edit("src/cli/templates.gen.ts", /EXPOSE 2223/, "EXPOSE 2223/tcp");
      succeeded(await folder(copy.path, { env }).deno(...publish));
      const update = (...args) => project.deno("task", "troupe", "update", ...args);
      refused(await update("--to", "7.0.0"), /7\.0\.0[^]*as it was/);
      succeeded(await update());
      assert.equal(dependency(), "jsr:@troupe/mesh@9.1.0");
      assert.match(project.read("Dockerfile"), /EXPOSE 2223\/tcp/);
      succeeded(await update("revert"));
      assert.equal(dependency(), `jsr:@troupe/mesh@${manifest.version}`);
    },
  );

  await t.step("it runs a mesh, isolated services, the dashboard and lockbox", async () => {
    await exerciseProject(project);
    await exerciseLockbox(command("lockbox/cli"), env);
  });
});
