import { contract } from "./contract.ts";

contract({ name: "local", place: ({ mesh, definition }) => mesh.add(definition) });
