// Turns uploaded pictures into thumbnails, with ImageMagick behind a lockbox.
//   deno run -A examples/uploads/main.ts
import { Mesh } from "@troupe/mesh";
import { files, ROOT } from "./files.ts";
import { http } from "./http.ts";
import { thumbnails } from "./thumbnails.ts";

await Deno.mkdir(ROOT, { recursive: true });
const mesh = new Mesh({ name: "uploads" });
await mesh.add(files, thumbnails, http);
await mesh.run();
