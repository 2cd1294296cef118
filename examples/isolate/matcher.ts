import { service } from "@troupe/mesh";

/** Tries patterns that users wrote. An unlucky one takes years, and nothing can interrupt it. */
export const matcher = service({
  name: "matcher",
  start: () => ({
    test: ({ pattern, text }: { pattern: string; text: string }) => new RegExp(pattern).test(text),
    peek: (path: string) => Deno.readTextFile(path),
  }),
});
