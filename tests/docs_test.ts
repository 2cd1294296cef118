import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "@std/path";
import { ROOT, run } from "./support/system.ts";

const manual = [...Deno.readDirSync(`${ROOT}/docs`)]
  .filter(({ name }) => name.endsWith(".md")).map(({ name }) => `docs/${name}`);
const pages = ["README.md", ...manual];
const proseOf = (page) => Deno.readTextFileSync(join(ROOT, page)).replace(/^```[^]*?^```/gm, "");

function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.+)$/gm)]
    .map(([, title]) => title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
}

Deno.test("every snippet of the manual type-checks", async () => {
  const { code, stderr } = await run(Deno.execPath(), ["check", "--doc-only", ...pages], {
    cwd: ROOT,
  });
  assert.equal(code, 0, stderr);
});

Deno.test("every link of the manual leads to a file, and to a heading in it", () => {
  const broken = pages.flatMap((page) =>
    [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
      }).map(([link]) => `${page}: ${link}`)
  );
  assert.deepEqual(broken, []);
});

Deno.test("the README lists every page", () => {
  const readme = proseOf("README.md");
  assert.deepEqual(manual.filter((page) => !readme.includes(`](${page})`)), []);
});
