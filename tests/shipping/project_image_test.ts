import assert from "node:assert/strict";
import { newProject } from "../cli/support.ts";
import { buildImage, NO_IMAGES } from "../support/image.ts";
import { testUnless } from "../support/programs.ts";
import { until } from "../support/wait.ts";
import { clone } from "./support.ts";

testUnless(NO_IMAGES, "a new project's image runs offline, not as root, with no .env", async () => {
  using troupe = clone();
  using project = await newProject({}, "--no-git", "--from", troupe.path);
  const flags = ["--build-context", `troupe=${troupe.path}`, "--build-arg", "BUILD=abc123"];
  await using image = await buildImage({ context: project.path, flags });
  await using container = await image.create();
  const { stdout } = await container.exec("sh", "-c", "id -u; find /app -name .env -o -writable");
  assert.equal(stdout, "10001\n");

  const app = container.start([], { offline: true });
  await app.printed(/"message":"Hello, world!".*"build":"abc123"/);
  await until(async () => (await app.health()).code === 0, "health");
  const { code, stderr } = await app.stop();
  assert.equal(code, 0, stderr);
});
