import assert from "node:assert/strict";
import { newProject, refused, serviceModule, succeeded } from "./support.ts";

const IMPORTS = `import { Mesh, service, topic } from "@troupe/mesh";
import { isolate } from "@troupe/mesh/isolate";\n`;

/** What the application would run, as `name` or `name@placement`. */
async function registered(project) {
  const code = `const { services } = await import("./services.gen.ts");
    console.log("\\n" + services.map((one) => [one.name, one.placement].filter(Boolean).join("@")));
    Deno.exit();`;
  return succeeded(await project.deno("eval", code)).split("\n").at(-1).split(",").sort();
}

Deno.test("generate finds each exported service once, and nothing else", async () => {
  using project = await newProject({}, "--no-git");
  const files = {
    "a/b/c/deep.ts": serviceModule("deep"),
    "odd #1 ü%.ts": serviceModule("odd"),
    "plain.js": `export default { name: "default", run() {} };`,
    "instance.ts": `class C { name = "instance"; start() {} }
      const made = new C(); export { C, made as "not an identifier" };`,
    "hooks.ts": serviceModule("hooks", "onServiceAdded() {}"),
    "commands.ts": serviceModule("commands", "commands: { migrate: { run() {} } }"),
    "mod.ts": `export * from "./hello.ts"; export { hello as again } from "./hello.ts";`,
    "data.ts": `${IMPORTS} export const placed = topic("order.placed");
      export const user = { name: "Ada", start: 9 }; export const none = null;
      export function helper() {} console.log("noise"); setInterval(() => {}, 1000);`,
    "apart.ts": `${IMPORTS} export const inner = service({ name: "apart", start: () => ({}) });
      export const outer = isolate(inner, { module: import.meta.url });`,
    "group.ts": `${IMPORTS} export const member = service({ name: "member", run() {} });
      export const group = new Mesh({ name: "group" }); await group.add(member);`,
    "lone_class.ts": `export class Lone { name = "lone"; start() {} }`,
  };
  for (const name of ["_child.ts", "_lib/x.ts", ".hidden.ts", "x_test.ts", "x.test.ts", "x.d.ts"]) {
    files[name] = `throw new Error("loaded");`;
  }
  for (const [name, text] of Object.entries(files)) project.write(`services/${name}`, text);
  Deno.symlinkSync("..", `${project.path}/services/a/loop`);

  const result = await project.in("services/a").troupe("generate");
  assert.match(succeeded(result), /^Wrote services.gen.ts: /);
  assert.match(result.stderr, /^services\/lone_class.ts exports the class Lone[^\n]*\n$/);
  assert.deepEqual(
    await registered(project),
    "apart@worker commands deep default group hello hooks instance odd".split(" "),
  );
});

Deno.test("--check fails on a stale registry and writes nothing; CRLF is not stale", async () => {
  using project = await newProject({}, "--no-git");
  const crlf = project.read("services.gen.ts").replaceAll("\n", "\r\n");
  project.write("services.gen.ts", crlf);
  assert.match(succeeded(await project.troupe("generate", "--check")), /up to date: hello/);
  project.remove("services/hello.ts");
  refused(await project.troupe("generate", "--check"), /out of date. Run: troupe generate/);
  assert.equal(project.read("services.gen.ts"), crlf);
  assert.match(succeeded(await project.troupe("generate")), /no services/);

  project.write("services.gen.ts", "// mine");
  refused(await project.troupe("generate"), /was not written by this command/);
});

Deno.test("a fault in a module is shown, and the registry stays as it was", async () => {
  using project = await newProject({}, "--no-git");
  const before = project.read("services.gen.ts");
  for (
    const [text, pattern] of [
      [serviceModule("hello"), /named "hello": one in services\/bad.ts, and hello in services\/h/],
      ["export const = 1;", /do not load[^]*bad.ts:1/],
      [`throw new Error("boom");`, /boom[^]*bad.ts:1/],
      ["Deno.exit(0);", /ended the process/],
      [`Deno.writeTextFileSync("x", "");`, /Requires write access/],
    ]
  ) {
    project.write("services/bad.ts", text);
    refused(await project.troupe("generate"), pattern);
  }
  assert.equal(project.read("services.gen.ts"), before);
});
