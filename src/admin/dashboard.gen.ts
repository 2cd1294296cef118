// deno-fmt-ignore-file
// Generated from src/admin/dashboard/ by scripts/embed.ts. Edit the files there, then run it.

/** The text of each file, by its path inside the folder. */
export const FILES: Readonly<Record<string, string>> = {
  "index.html": "<!DOCTYPE html>\n<title>Troupe</title>\n",
};
