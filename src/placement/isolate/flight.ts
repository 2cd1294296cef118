import type { AsyncResource } from "node:async_hooks";
import type { Timer } from "../../actor/timing.ts";
import { IdTable } from "../wire/mod.ts";
import type { Job } from "./job.ts";

/** How many messages may wait in a replica behind quick handlers, so that they cross in batches. */
export const AHEAD = 128;
/** How long a quick call runs before its cancellation is listened for, at least, in ms. */
const PATIENCE = 4;
/** For how many later jobs the context of a finished one is kept. */
const REMEMBERED = 256;

/** The jobs that one replica has been sent and has not answered. */
export class Flight {
  readonly #jobs = new IdTable<Job>();
  readonly #quick = new Set<string>();
  readonly #contexts: AsyncResource[] = [];
  readonly #ids: number[] = [];
  readonly #concurrency: number;
  readonly #onCancel: (id: number, reason: unknown) => void;
  #slow = 0;
  #timer: Timer = undefined;
  #lastId = 0;
  #empty: PromiseWithResolvers<void> | undefined = undefined;

  constructor(concurrency: number, onCancel: (id: number, reason: unknown) => void) {
    this.#concurrency = concurrency;
    this.#onCancel = onCancel;
  }

  get size(): number {
    return this.#jobs.size;
  }

  /** Behind a slow handler a message stays with the host, where another replica can take it. */
  get hasRoom(): boolean {
    return this.#jobs.size < this.#concurrency + (this.#slow === 0 ? AHEAD : 0);
  }

  setPace(handler: string, isQuick: boolean): void {
    if (isQuick) this.#quick.add(handler);
    else this.#quick.delete(handler);
  }

  add(id: number, job: Job): void {
    this.#jobs.add(this.#lastId = id, job);
    this.#ids[id % REMEMBERED] = id;
    this.#contexts[id % REMEMBERED] = job.context;
    job.isSlow = !this.#quick.has(job.call.handler);
    if (job.isSlow) {
      this.#slow++;
      this.#listen(id, job);
    } else if (this.#timer === undefined) this.#listenLater();
  }

  /** A signal costs more than a quick call, so only the calls that linger get one. */
  #listenLater(): void {
    const lingering = this.#lastId;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      for (const id of this.#jobs.ids()) if (id <= lingering) this.#listen(id, this.#jobs.get(id)!);
      if (this.#jobs.size > 0 && this.#lastId > lingering) this.#listenLater();
    }, PATIENCE);
  }

  #listen(id: number, job: Job): void {
    if (job.unlisten !== undefined) return;
    const { signal } = job.call;
    const onAbort = () => this.#onCancel(id, signal.reason);
    job.unlisten = () => signal.removeEventListener("abort", onAbort);
    if (signal.aborted) onAbort();
    else signal.addEventListener("abort", onAbort);
  }

  take(id: number): Job | undefined {
    const job = this.#jobs.take(id);
    if (job === undefined) return undefined;
    if (job.isSlow) this.#slow--;
    job.unlisten?.();
    job.unlisten = undefined;
    if (this.#jobs.size === 0) this.#empty?.resolve();
    return job;
  }

  /** Takes every job whose id is above `id`. */
  takeAfter(id: number): Job[] {
    return this.#jobs.ids().filter((one) => one > id).map((one) => this.take(one)!);
  }

  contextOf(id: unknown): AsyncResource | undefined {
    if (typeof id !== "number") return undefined;
    const isRemembered = this.#ids[id % REMEMBERED] === id;
    return isRemembered ? this.#contexts[id % REMEMBERED] : this.#jobs.get(id)?.context;
  }

  /** Resolves once it is empty. Nothing may be added meanwhile. */
  async landed(): Promise<void> {
    if (this.#jobs.size > 0) await (this.#empty ??= Promise.withResolvers()).promise;
  }

  close(): void {
    clearTimeout(this.#timer);
  }
}
