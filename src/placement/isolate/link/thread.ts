import { GUEST_URL } from "../guest/main.ts";
import { type Notice, WORKER_PREFIX } from "../guest/port.ts";
import { Gate } from "./gate.ts";
import type { Link, LinkListener, Plan } from "./link.ts";

/** A module of a few lines as a URL, which needs no file and works in an executable too. */
export function moduleOf(source: string): string {
  return `data:text/javascript,${encodeURIComponent(source)}`;
}

/** A guest in a Worker. */
export class Thread implements Link {
  readonly #worker: Worker;
  readonly #listener: LinkListener;
  readonly #gate = new Gate();
  /** A Worker drops what arrives while it loads, so that waits here. */
  #early: Uint8Array[] | undefined = [];
  #isOver = false;

  constructor({ service, module, permissions }: Plan, listener: LinkListener) {
    this.#listener = listener;
    // Static imports are loaded on the parent's authority, so the guest needs no permission for them.
    const entry = moduleOf(
      `import { serve } from ${JSON.stringify(GUEST_URL)};` +
        `import * as exported from ${JSON.stringify(module)}; serve(exported);`,
    );
    const narrowing = permissions === "inherit" ? {} : { deno: { permissions } };
    this.#worker = new Worker(entry, {
      type: "module",
      name: WORKER_PREFIX + service,
      ...narrowing,
    });
    this.#worker.onmessage = ({ data }) => {
      if (this.#isOver) return;
      if (data instanceof Uint8Array) listener.received(data);
      else this.#notice(data);
    };
    this.#worker.onerror = (event) => {
      event.preventDefault();
      const what = this.#early ? `could not load ${module}` : "crashed";
      this.end(`${what}: ${event.message.replace(/\s+at \S*data:text\/javascript.*/s, "")}`);
    };
  }

  #notice(notice: Notice | undefined): void {
    if (notice?.troupe === "gone") this.end(notice.why);
    if (notice?.troupe !== "loaded" || this.#early === undefined) return;
    this.#worker.postMessage(this.#gate.buffer);
    for (const batch of this.#early) this.#worker.postMessage(batch);
    this.#early = undefined;
  }

  send(batch: Uint8Array): void {
    if (this.#early) this.#early.push(batch);
    else if (!this.#isOver) this.#worker.postMessage(batch);
  }

  end(why: string): void {
    if (this.#isOver) return;
    this.#isOver = true;
    const begun = this.#gate.close();
    this.#worker.terminate();
    queueMicrotask(() => this.#listener.ended({ why, begun }));
  }
}
