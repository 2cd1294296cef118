import { service } from "@troupe/mesh";
import { files } from "./files.ts";

/** A picture as it was uploaded. */
export interface Upload {
  format: "png" | "jpeg";
  data: Uint8Array;
}

/** Makes and keeps thumbnails. It never opens a file or starts a program itself. */
export const thumbnails = service({
  name: "thumbnails",
  needs: { files },
  concurrency: 4,
  async start({ deps: { files }, log }) {
    for (const folder of ["incoming", "thumbnails"]) await files.ask("createDir", folder);
    return {
      /** Gives the thumbnail's id, or nothing if the upload is not a picture. */
      async make({ format, data }: Upload) {
        const id = crypto.randomUUID();
        const original = `incoming/${id}`;
        await files.ask("put", { path: original, data });
        try {
          // Told the format, ImageMagick does not guess one from the content.
          const [from, to] = [`${format}:${original}`, `png:thumbnails/${id}.png`];
          const command = ["convert", from, "-thumbnail", "128x128>", to];
          const { success, stderr } = await files.ask("run", { command });
          if (success) return id;
          log.warn("not a picture", { stderr });
        } finally {
          await files.ask("removeFile", original);
        }
      },
      async read(id: string) {
        const path = `thumbnails/${id}.png`;
        return await files.ask("fileExists", path) ? await files.ask("read", path) : undefined;
      },
    };
  },
});
