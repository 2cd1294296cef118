import assert from "node:assert/strict";
import { testWith } from "../support/programs.ts";
import { copyOfTroupe, newProject, refused, stuckTroupe, succeeded, utf16 } from "./support.ts";

const BRANCH = "troupe-update/9.1.0";

/** A later Troupe, which changes every owned file and two tasks, and the user's templates too. */
function laterTroupe() {
  const later = copyOfTroupe();
  later.editJson("deno.json", (manifest) => manifest.version = "9.1.0");
  const templates = "src/cli/templates.gen.ts";
  later.edit(templates, /# Written by Troupe\./g, "# Written by a later Troupe.");
  later.edit(templates, "An application of services", "A later application");
  const owned = "src/cli/project/owned.ts";
  later.edit(owned, "${TROUPE} dev`", "${TROUPE} dev --`");
  later.edit(owned, "${TROUPE} build`", '${TROUPE} build --verbose`, extra: "echo extra"');
  later.edit(owned, /".dockerignore": .*/, `".editorconfig": "root = true",`);
  return later;
}

const branches = (project) => project.git("branch", "--format=%(HEAD)%(refname:short)");
const state = async (project) => [
  await branches(project),
  await project.git("rev-parse", "HEAD"),
  await project.git("status", "--porcelain"),
];

testWith({ git: "git" }, "update", async (t) => {
  using later = laterTroupe();
  const update = (project) => project.troupe("update", "--to", later.path);

  await t.step("refreshes what Troupe owns on a branch, which is reviewed and merged", async () => {
    using project = await newProject();
    const before = await state(project);
    assert.match(succeeded(await project.troupe("update")), /up to date/);
    assert.deepEqual(await state(project), before);

    const report = succeeded(await update(project));
    assert.equal(await branches(project), ` main\n*${BRANCH}`);
    assert.equal(await project.git("rev-parse", "main"), before[1]);
    const changes = await project.git(
      "diff",
      "--name-status",
      "--no-renames",
      "main",
      ":!deno.lock",
    );
    assert.deepEqual(changes.replaceAll("\t", " ").split("\n"), [
      "D .dockerignore",
      "A .editorconfig",
      "M .githooks/pre-commit",
      "M .troupe.json",
      "M Dockerfile",
      "M deno.json",
    ]);
    const { links, permissions, tasks } = JSON.parse(project.read("deno.json"));
    assert.deepEqual([links, permissions.default.read], [[later.path], [".", later.path]]);
    assert.equal(tasks.extra, "echo extra");
    assert.equal(succeeded(await project.deno("task", "troupe", "-V")), "9.1.0");
    succeeded(await project.deno("fmt", "--check"));
    const backup = report.match(/saved in (\S+)\. /)[1];
    const saved = succeeded(await project.start(["tar", "-xzOf", backup, "Dockerfile"]).exited);
    assert.match(saved, /Written by Troupe/);

    assert.match(succeeded(await project.troupe("update", "review")), /^\+# Written by a later/m);
    assert.doesNotMatch(succeeded(await project.troupe("update", "review", "--stat")), /^\+/m);
    refused(await update(project), /is not finished/);
    succeeded(await project.troupe("update", "merge"));
    assert.equal(await branches(project), "*main");
    assert.match(project.read("Dockerfile"), /later Troupe/);
    refused(await project.troupe("update", "merge"), /No update is under way/);
    assert.match(succeeded(await project.troupe("update")), /up to date with Troupe 9.1.0/);
  });

  await t.step("leaves the user's files, overrides and list alone, and is reverted", async () => {
    using project = await newProject();
    project.edit("Dockerfile", "EXPOSE 2223", "EXPOSE 2223 8080");
    project.write(".editorconfig", "mine");
    project.write(".troupeupdateignore", utf16("# mine\n  ./.GitHooks/ \n.docker*\n"));
    project.edit("deno.json", '"deno task -q troupe dev",', '"mine", // A comment.');
    project.edit("deno.json", /,\s+"build": "[^"]+"/, "");
    project.editJson(".troupe.json", ({ files }) => files["../outside"] = "0");
    await project.commit();
    const before = await state(project);

    const report = succeeded(await update(project));
    assert.equal(
      await project.git("diff", "--name-only", "main", ":!deno.lock"),
      ".troupe.json\ndeno.json",
    );
    assert.match(project.read("deno.json"), /"dev": "mine", \/\/ A comment\./);
    for (
      const line of [
        "Dockerfile: it has your changes",
        ".githooks/pre-commit: .troupeupdateignore lists it",
        "the task build: you deleted it",
        "../outside: it leads out of the project",
      ]
    ) assert(report.includes(line), report);

    project.write("fix.txt", "mine");
    refused(await project.troupe("update", "revert"), /uncommitted changes[^]*fix.txt/);
    await project.commit();
    refused(await project.troupe("update", "revert"), /commits of your own/);
    succeeded(await project.troupe("update", "revert", "--force"));
    assert.deepEqual(await state(project), before);
  });

  await t.step("merges into a branch that has moved on, but not through a conflict", async () => {
    using project = await newProject();
    succeeded(await update(project));
    await project.git("switch", "main");
    project.edit("Dockerfile", "Written by Troupe", "Written by me");
    await project.commit();
    await project.git("switch", BRANCH);
    const before = await state(project);
    refused(await project.troupe("update", "merge"), /Dockerfile[^]*Nothing was merged/);
    assert.deepEqual(await state(project), before);

    await project.git("switch", "main");
    await project.git("revert", "--no-commit", "HEAD");
    await project.commit();
    succeeded(await project.troupe("update", "merge"));
    assert.match(project.read("Dockerfile"), /later Troupe/);
  });

  await t.step("follows a linked folder whose dependencies have changed", async () => {
    using linked = copyOfTroupe();
    using project = await newProject({}, "--from", linked.path);
    linked.editJson("deno.json", ({ imports }) => delete imports.zod);
    assert.match(succeeded(await project.deno("task", "troupe", "update")), /is committed/);
    assert.equal(await project.git("diff", "--name-only", "main"), "deno.lock");
    succeeded(await project.deno("task", "troupe", "update", "merge"));
  });

  await t.step("is undone by a signal, and by a record of an unknown format", async () => {
    using project = await newProject();
    using stuck = stuckTroupe();
    let before = await state(project);
    await using updating = project.launchTroupe(["update", "--to", stuck.path]);
    await updating.printed(/Updating to/);
    updating.kill("SIGINT");
    refused(await updating.exited, /interrupted.\nThe project is as it was/, 130);
    assert.deepEqual(await state(project), before);

    project.edit(".troupe.json", '"format": 1,', '"format": 2,');
    await project.commit();
    before = await state(project);
    refused(await update(project), /reads format 1 of .troupe.json, but its format is 2/);
    assert.deepEqual(await state(project), before);
  });

  await t.step("refuses, or undoes, what can't be done safely", async () => {
    using project = await newProject({}, "--no-git");
    refused(await update(project), /commit the project to a repository/);
    await project.git("init", "--initial-branch=trunk");
    await project.commit();
    project.write("draft.txt", "");
    refused(await update(project), /uncommitted changes[^]*draft.txt/);
    project.remove("draft.txt");
    await project.git("switch", "--detach");
    refused(await update(project), /HEAD is detached/);
    await project.git("switch", "trunk");

    const before = await state(project);
    using broken = copyOfTroupe(["deno.json"]);
    refused(await project.troupe("update", "--to", broken.path), /as it was, on trunk/);
    assert.deepEqual(await state(project), before);

    project.write(".troupeupdateignore", "deno.json\n");
    await project.commit();
    refused(await update(project), /lists deno.json, so the dependency can't be raised/);

    project.editJson("deno.json", (manifest) => manifest.links = [`${broken.path}/gone`]);
    project.write(".troupeupdateignore", "");
    await project.commit();
    refused(await project.troupe("update"), /Say where it is with --to/);
    succeeded(await update(project));
    assert.deepEqual(JSON.parse(project.read("deno.json")).links, [later.path]);
  });
});
