/** Finds system programs, and skips by name the tests that lack one. */

type Test = Deno.TestDefinition["fn"];
type Programs = Record<string, string>;

/** The path of a program on PATH or in an sbin folder. */
export function which(program: string) {
  const folders = [...(Deno.env.get("PATH") ?? "").split(":"), "/usr/sbin", "/sbin"];
  return folders.map((folder) => `${folder}/${program}`).find((path) => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  });
}

/** Registers a test that is skipped, saying why, when `reason` is set. In CI that is a failure. */
export function testUnless(reason: string | undefined, name: string, fn: Test, options = {}) {
  if (!reason) return Deno.test({ name, fn, ...options });
  Deno.test({
    name: `${name} (skipped: ${reason})`,
    ignore: !Deno.env.get("CI"),
    fn() {
      throw new Error(`CI permits no skip: ${reason}`);
    },
  });
}

/** Why a test can't run without `programs` (program name to Debian package), if one is missing. */
export function lacking(programs: Programs) {
  const missing = Object.entries(programs).filter(([program]) => !which(program));
  if (missing.length === 0) return undefined;
  const packages = [...new Set(missing.map(([, name]) => name))].join(" ");
  return `needs ${missing.map(([program]) => program).join(", ")}; apt-get install ${packages}`;
}

/** `testWith({ ssh: "openssh-client" }, name, fn)`: a test that needs system programs. */
export function testWith(programs: Programs, name: string, fn: Test, options = {}) {
  testUnless(lacking(programs), name, fn, options);
}
