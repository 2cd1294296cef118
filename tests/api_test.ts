import assert from "node:assert/strict";
import { currentApi, promisedApi } from "../scripts/api.ts";

const [current, promised] = [new Set(await currentApi()), new Set(promisedApi())];

Deno.test("nothing that a release has exported is gone", () => {
  assert.ok(promised.has(". Mesh.run"));
  const gone = [...promised.difference(current)];
  assert.deepEqual(gone, [], `Programs rely on these; bring them back:\n${gone.join("\n")}`);
});

Deno.test("nothing is exported by accident", () => {
  const added = [...current.difference(promised)];
  const hint = "To support these from now on, run `deno run -A scripts/api.ts`";
  assert.deepEqual(added, [], `${hint}:\n${added.join("\n")}`);
});

Deno.test("./errors has every error class of the core", () => {
  const errorsOf = (entry) =>
    [...current].filter((line) =>
      line.startsWith(`${entry} `) && /Error \((class|reference)\)$/.test(line)
    )
      .map((line) => line.split(" ")[1]);
  assert.deepEqual(new Set(errorsOf("./errors")), new Set([...errorsOf("."), "ContextError"]));
});
