import assert from "node:assert/strict";
import { EMBEDDED, isCurrent } from "../../../scripts/embed.ts";
import { ROOT } from "../../support/system.ts";

for (const [folder, module] of Object.entries(EMBEDDED)) {
  Deno.test(`${module} holds the current text of ${folder}`, async () => {
    assert.ok(isCurrent(folder), "run: deno run -A scripts/embed.ts");
    const { FILES } = await import(`${ROOT}/${module}`);
    assert.notDeepEqual(FILES, {});
    for (const [name, text] of Object.entries(FILES)) {
      assert.equal(text, Deno.readTextFileSync(`${ROOT}/${folder}/${name}`));
    }
  });
}
