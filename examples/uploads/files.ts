import { lockboxService } from "@troupe/mesh/lockbox";

/** The one folder that uploads, and the program that reads them, may touch. */
export const ROOT = Deno.env.get("UPLOADS_DIR") ?? "build/uploads";

export const files = lockboxService({
  name: "files",
  root: ROOT,
  concurrency: 4,
  allowed: {
    convert: {
      path: Deno.env.get("CONVERT") ?? "/usr/bin/convert",
      args: ["png:incoming/*", "jpeg:incoming/*", "-thumbnail", "128x128>", "png:thumbnails/*"],
      env: { MAGICK_WIDTH_LIMIT: 10_000, MAGICK_HEIGHT_LIMIT: 10_000 },
      timeout: 20_000,
      maxOutput: 65_536,
    },
  },
});
