import type { DeadLetter } from "../actor/call.ts";
import type { Timer } from "../actor/timing.ts";
import { describe } from "../errors/to_error.ts";
import type { LogFields, Logger } from "../log/mod.ts";

/** The least time between two lines, in ms. */
const INTERVAL = 1000;

/** Logs dead letters. A full mailbox can shed a million a second; each second gets one line. */
export class LetterLog {
  readonly #log: Logger;
  readonly #isRunning: () => boolean;
  #lastLine = -Infinity;
  /** The latest letter that has no line yet, and how many came before it. */
  #latest: LogFields | undefined = undefined;
  #unlogged = 0;
  #timer: Timer = undefined;

  /** It sets a timer only while `isRunning`, when a {@linkcode flush} is sure to follow. */
  constructor(log: Logger, isRunning: () => boolean) {
    this.#log = log;
    this.#isRunning = isRunning;
  }

  add({ service, handler, topic, reason, error }: DeadLetter): void {
    if (!this.#log.enabled("warn")) return;
    if (this.#latest) this.#unlogged++;
    // The message itself stays out of the log: it may hold a secret.
    this.#latest = { service, handler, reason, detail: describe(error), ...topic && { topic } };
    const wait = INTERVAL - Math.abs(Date.now() - this.#lastLine);
    if (wait <= 0) this.flush();
    else if (this.#isRunning()) this.#timer ??= setTimeout(() => this.flush(), wait);
  }

  /** Writes the line that is owed, if one is. */
  flush(): void {
    const [latest, unlogged] = [this.#latest, this.#unlogged];
    clearTimeout(this.#timer);
    this.#timer = this.#latest = undefined;
    if (latest === undefined) return;
    this.#unlogged = 0;
    this.#lastLine = Date.now();
    this.#log.warn("dead letter", { ...latest, ...unlogged && { unlogged } });
  }
}
