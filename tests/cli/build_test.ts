import assert from "node:assert/strict";
import { testWith } from "../support/programs.ts";
import {
  newProject,
  NO_RUNTIME,
  refused,
  serviceModule,
  settingsIn,
  succeeded,
} from "./support.ts";

testWith({ git: "git" }, "build embeds the code, the commit and the permissions", async () => {
  using project = await newProject({ env: NO_RUNTIME });
  project.write("services/_unimported.ts", serviceModule("unimported"));
  project.write(
    "services/apart.ts",
    `import { isolate } from "@troupe/mesh/isolate";
     export const apart = isolate({ name: "unimported", run() {} }, {
       module: import.meta.resolve("./_unimported.ts"),
     });`,
  );
  project.editJson("deno.json", (manifest) => manifest.name = "@acme/renamed");
  succeeded(await project.troupe("generate"));
  await project.commit();
  const commit = await project.git("rev-parse", "--short=12", "HEAD");

  const listing = succeeded(await project.deno("task", "build", "--verbose"));
  assert.match(listing, /Built build\/renamed \(\d+ MiB\)$/);
  for (const file of ["apart.ts", "_unimported.ts", "dashboard.gen.ts", "guest"]) {
    assert(listing.includes(file), `${file} in ${listing}`);
  }
  assert.doesNotMatch(listing, /hello_test|\.env|playwright/);
  const settings = settingsIn(`${project.path}/build/renamed`);
  assert.deepEqual(settings.env_vars_from_env_file, { TROUPE_BUILD: commit });
  assert.deepEqual(settings.permissions.allow_net, ["127.0.0.1", "0.0.0.0:2223"]);
  assert.equal(settings.permissions.allow_write ?? null, null);
  assert(JSON.stringify(settings.unstable_config).includes("worker-options"));
  const env = settings.env_vars_from_env_file;
  const version = await project.start([Deno.execPath(), "run", "-P", "main.ts", "-V"], { env })
    .exited;
  assert.equal(succeeded(version), `renamed ${commit}`);

  project.write("notes.txt", "not committed");
  const { target } = Deno.build;
  const second = await project.troupe("build", "--target", target);
  assert.match(succeeded(second), new RegExp(`Built build/renamed-${target}`));
  assert.match(second.stderr, new RegExp(`${commit}-dirty`));
});

Deno.test("build refuses a type error, and a build that is not a plain word", async () => {
  using project = await newProject({ env: NO_RUNTIME }, "--no-git");
  refused(await project.troupe("build", "--build", "a\nB=c"), /A build is up to 128/, 2);
  project.write("services/wrong.ts", `${serviceModule("wrong")}export const n: number = "one";`);
  refused(await project.troupe("build", "-o", "out"), /Compiling demo dev[^]*TS2322[^]*wrong.ts/);
  assert(!project.list().includes("out"));
});
