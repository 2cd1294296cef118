/** Serves the dashboard's files. */
import { FILES } from "./dashboard.gen.ts";

const TYPES: Readonly<Record<string, string>> = {
  css: "text/css",
  html: "text/html",
  js: "text/javascript",
  svg: "image/svg+xml",
};

/** The file at `path`, if the dashboard has one. */
export function page(path: string): Response | undefined {
  const name = path === "/" ? "index.html" : path.slice(1);
  if (!Object.hasOwn(FILES, name)) return undefined;
  const type = TYPES[name.slice(name.lastIndexOf(".") + 1)];
  return new Response(FILES[name], { headers: { "content-type": `${type}; charset=utf-8` } });
}
