import assert from "node:assert/strict";
import * as path from "@std/path";

Deno.test("paths are joined, split and compared", () => {
  assert.equal(path.SEPARATOR, "/");
  assert.equal(path.join("a", "..", "b", "c/"), "b/c/");
  assert.equal(path.resolve("x"), `${Deno.cwd()}/x`);
  assert.equal(path.normalize("/a//b/../c"), "/a/c");
  assert.equal(path.relative("/a/b", "/a/c"), "../c");
  assert.deepEqual(["/a", "a"].map(path.isAbsolute), [true, false]);
  assert.deepEqual(["/a/b/", "a", "/"].map(path.dirname), ["/a", ".", "/"]);
  assert.deepEqual(["a.tar.gz", ".env"].map(path.extname), [".gz", ""]);
  assert.deepEqual(["/a/b.ts", "a/", "/", ".ts"].map((p) => path.basename(p, ".ts")), [
    "b",
    "a",
    "/",
    ".ts",
  ]);
});

Deno.test("file URLs stand for paths", () => {
  const url = path.toFileUrl("/a b/50%#?.ts");
  assert.equal(url.href, "file:///a%20b/50%25%23%3F.ts");
  assert.equal(path.fromFileUrl(url.href), "/a b/50%#?.ts");
  assert.equal(path.join(url, ".."), "/a b");
  assert.throws(() => path.toFileUrl("a"), TypeError);
  assert.throws(() => path.fromFileUrl("http://localhost/a"), TypeError);
});
