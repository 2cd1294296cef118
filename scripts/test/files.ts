/** Finds the tests and the published source, from the working directory. */

const TEST_FILE = /(?:^|[/_.])test\.(?:ts|tsx|mts|js|mjs|jsx)$/;

/** The files at or under `path`, in order. Throws `NotFound` if there is nothing there. */
function filesUnder(path: string): string[] {
  if (!Deno.statSync(path).isDirectory) return [path];
  return [...Deno.readDirSync(path)]
    .filter(({ name, isSymlink }) => !isSymlink && !name.startsWith(".") && name !== "node_modules")
    .map(({ name }) => `${path.replace(/\/+$/, "")}/${name}`)
    .sort()
    .flatMap(filesUnder);
}

/** Whether there is a file or folder at `path`. */
export function exists(path: string): boolean {
  try {
    Deno.statSync(path);
    return true;
  } catch {
    return false;
  }
}

/** The files among `paths`, and the test files in the folders among them. */
export function testFiles(paths: string[]): string[] {
  const found = paths.flatMap((path) =>
    filesUnder(path).filter((file) => file === path || TEST_FILE.test(file))
  );
  return [...new Set(found)];
}

/** The modules that are published. */
export function sourceFiles(): string[] {
  return ["mod.ts", "src", "lockbox"].filter(exists).flatMap(filesUnder)
    .filter((file) => /(?<!\.d)\.ts$/.test(file));
}

/** The published modules with a JSDoc example to run. */
export function filesWithExamples(): string[] {
  const example = /^\s*\* +```(?:ts|typescript|js|javascript)\b(?!.*\bignore\b)/m;
  return sourceFiles().filter((file) => example.test(Deno.readTextFileSync(file)));
}
