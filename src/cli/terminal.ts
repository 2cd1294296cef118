/** What the command shows. Results go to stdout; progress and errors to stderr. */
import { escapeText } from "../log/format.ts";
import { writeLine } from "../log/output.ts";

/** How often a long step shows that it goes on, in ms: on a terminal, and elsewhere. */
const TICK = { terminal: 1000, other: 15_000 };
const encoder = new TextEncoder();

/** What the user can put right. The exit code is 2 for wrong usage, and 130 after a signal. */
export class Failure extends Error {
  constructor(message: string, readonly exitCode: 1 | 2 | 130 = 1) {
    super(message);
  }
}

/** Writes a result whole, however slowly it is read. A closed pipe ends the command, quietly. */
export async function print(text: string): Promise<void> {
  try {
    let bytes = encoder.encode(`${text}\n`);
    while (bytes.length > 0) bytes = bytes.subarray(await Deno.stdout.write(bytes));
  } catch (error) {
    if (error instanceof Deno.errors.BrokenPipe) Deno.exit(0);
    throw error;
  }
}

/** Writes a remark. Nothing in it can drive the terminal. */
export function note(text: string): void {
  writeLine(Deno.stderr, text.split("\n").map(escapeText).join("\n"));
}

/** Names a step, and shows the time that it has taken for as long as it runs. */
export async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
  const began = performance.now();
  const isTerminal = Deno.stderr.isTerminal();
  const status = () => `  ${Math.round((performance.now() - began) / 1000)} s`;
  const redraw = (text: string) => Deno.stderr.writeSync(encoder.encode(`\r\x1b[K${text}`));
  note(`${title}…`);
  const timer = isTerminal
    ? setInterval(() => redraw(status()), TICK.terminal)
    : setInterval(() => note(status()), TICK.other);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    if (isTerminal) redraw("");
  }
}

/** Text as one word of a POSIX shell, for a command that the user may paste. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
