import assert from "node:assert/strict";
import {
  emptyFolder,
  folder,
  newProject,
  NO_RUNTIME,
  refused,
  settingsIn,
  succeeded,
} from "../cli/support.ts";
import { ROOT } from "../support/system.ts";
import { exerciseLockbox, exerciseProject } from "./support.ts";

Deno.test("each executable embeds what it loads late, and no test tool", async () => {
  const checkout = folder(ROOT, { env: NO_RUNTIME });
  const expected = {
    troupe: ["templates.gen.ts", "deno.json", "update", "commander", "jsonc-parser"],
    lockbox: ["templates.gen.ts", "runner", "ssh2", "yaml"],
    shop: ["dashboard.gen.ts", "examples/shop", "@nats-io", "@opentelemetry", "valibot"],
  };
  for (const [name, parts] of Object.entries(expected)) {
    using out = emptyFolder();
    const args = ["task", "compile", name, "--verbose", "--out", out.path];
    const listing = succeeded(await checkout.deno(...args));
    assert.deepEqual(parts.filter((part) => !listing.includes(part)), [], listing);
    assert.doesNotMatch(listing, /playwright|moleculer|_test\.ts/);
    const { permissions } = settingsIn(`${out.path}/${name}`);
    assert.equal(permissions.allow_run !== null, name !== "shop");
  }
  refused(await checkout.deno("task", "compile", "shoop"), /no executable "shoop"/, 2);
});

// Not `testUnless`: this is the one skip that CI permits.
const canRun = Deno.env.get("TROUPE_TEST_EXECUTABLES") === "1";
const reason = " (skipped: needs denort, which Deno downloads; set TROUPE_TEST_EXECUTABLES=1)";

Deno.test(`the executables run${canRun ? "" : reason}`, { ignore: !canRun }, async (t) => {
  assert.equal(Deno.env.get("DENORT_BIN"), undefined, "Deno must fetch the real denort");
  using out = emptyFolder();
  succeeded(await folder(ROOT).deno("task", "compile", "--out", out.path));

  await t.step("troupe makes a project, and builds one that runs", async () => {
    using project = await newProject({ command: [`${out.path}/troupe`] }, "--from", ROOT);
    await exerciseProject(project, async () => {
      succeeded(await project.troupe("build", "--build", "tested"));
      const executable = `${project.path}/build/demo`;
      assert.equal(succeeded(await project.start([executable, "-V"]).exited), "demo tested");
      return [executable];
    });
  });

  await t.step("lockbox serves", () => exerciseLockbox([`${out.path}/lockbox`]));

  await t.step("the shop takes an order", async () => {
    await using shop = out.start([`${out.path}/shop`], { env: { PORT: "0" } });
    const [orders] = await shop.printed(/http:\S+\/orders/);
    const response = await fetch(orders, { method: "POST", body: '{"item":"tea","quantity":2}' });
    assert.deepEqual(await response.json(), { id: 1 });
    shop.kill("SIGTERM");
    succeeded(await shop.exited);
  });
});
