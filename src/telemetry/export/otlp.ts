/**
 * OTLP over HTTP. The SDK's own exporters read only the process's environment, and can't be made to
 * give up a request, so this sends what their serializers produce.
 */
import type { ISerializer } from "@opentelemetry/otlp-transformer";
import { after, pause } from "../../actor/timing.ts";
import type { Signal } from "../routing.ts";
import type { Installation } from "../telemetry.ts";
import { type Destination, destinationOf } from "./variables.ts";

/** The answers that OTLP says to try again after, and the waits before each further try, in ms. */
const TRANSIENT = [429, 502, 503, 504];
const WAITS = [200, 1000];

/** Sends one signal to a collector. An outage is logged once, and what it refuses is dropped. */
export class Collector<T> {
  readonly #site: Installation;
  readonly #to: Destination;
  readonly #serializer: ISerializer<T, unknown>;
  readonly #requests = new Map<AbortController, Promise<void>>();
  #isDown = false;

  constructor(
    site: Installation,
    signal: Signal,
    serializers: Record<"json" | "protobuf", ISerializer<T, unknown>>,
  ) {
    this.#site = site;
    this.#to = destinationOf(site.env, signal);
    this.#serializer = serializers[this.#to.json ? "json" : "protobuf"];
    site.undo.defer(() => this.#requests.forEach((_, request) => request.abort()));
  }

  /** Resolves when `data` has been delivered or dropped. */
  send(data: T): Promise<void> {
    if (this.#site.undo.disposed) return Promise.resolve();
    const request = new AbortController();
    const { timeout } = this.#to;
    const timer = after(timeout, () => request.abort(new Error(`No answer within ${timeout} ms`)));
    const sending = this.#deliver(data, request.signal)
      .then(() => this.#noteSuccess(), (error) => this.#noteFailure(error))
      .finally(() => (clearTimeout(timer), this.#requests.delete(request)));
    this.#requests.set(request, sending);
    return sending;
  }

  /** Resolves when all that was sent so far has been delivered or dropped. */
  async settled(): Promise<void> {
    await Promise.all(this.#requests.values());
  }

  async #deliver(data: T, signal: AbortSignal): Promise<void> {
    const { url, headers, gzip } = this.#to;
    let body = this.#serializer.serializeRequest(data) as Uint8Array<ArrayBuffer>;
    if (gzip) {
      const packed = new Blob([body]).stream().pipeThrough(new CompressionStream("gzip"));
      body = await new Response(packed).bytes();
    }
    for (const wait of [...WAITS, undefined]) {
      let asked = 0;
      try {
        const response = await fetch(url, { method: "POST", headers, body, signal });
        await response.body?.cancel();
        if (response.ok) return;
        asked = TRANSIENT.includes(response.status)
          ? Number(response.headers.get("retry-after")) * 1000 || 0
          : Infinity;
        throw new Error(`The collector answered ${response.status}`);
      } catch (error) {
        const isFinal = signal.aborted || error instanceof Deno.errors.NotCapable;
        if (isFinal || wait === undefined || asked > this.#to.timeout) throw error;
        await pause(Math.max(wait, asked), signal);
      }
    }
  }

  #noteSuccess(): void {
    if (this.#isDown) this.#site.mesh.log.info("telemetry is exported again", this.#where);
    this.#isDown = false;
  }

  #noteFailure(error: Error): void {
    if (this.#isDown || this.#site.undo.disposed) return;
    this.#isDown = true;
    // A failed fetch quotes its URL, whose query can hold a key.
    const reason = `${error.message}${
      error.cause instanceof Error ? `: ${error.cause.message}` : ""
    }`
      .replace(/https?:\/\/[^\s)]+/g, this.#where.endpoint);
    this.#site.mesh.log.warn("cannot export telemetry", { ...this.#where, reason });
  }

  get #where(): { endpoint: string } {
    return { endpoint: this.#to.url.origin + this.#to.url.pathname };
  }
}
