import { isolate } from "../../../src/placement/isolate/mod.ts";
import { contract } from "../contract.ts";

contract({
  name: "process",
  crosses: true,
  place: ({ mesh, definition, module }) => mesh.add(isolate(definition, { module, in: "process" })),
});
