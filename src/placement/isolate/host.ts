import { AsyncResource } from "node:async_hooks";
import {
  type Context,
  type DeadLetter,
  type LogLevel,
  type Meta,
  type PublishOptions,
  type Service,
  ServiceUnavailableError,
} from "../../../mod.ts";
import type { CallFrame } from "../wire/mod.ts";
import { Child } from "./link/child.ts";
import type { Link, LinkListener, Plan } from "./link/link.ts";
import { Thread } from "./link/thread.ts";
import type { IsolateOptions } from "./options.ts";
import type { Log, Start } from "./protocol.ts";

/** In the meta of a message that a replica sends to its own service: the slot that it came from. */
export const FROM_SLOT: unique symbol = Symbol("slot");

const LEVELS = ["debug", "info", "warn", "error"];

/** What guests may do in the mesh, during one start of their stand-in, and nothing more. */
export class Host {
  readonly name: string;
  readonly place: "Worker" | "process";
  readonly concurrency: number;
  readonly spinTimeout: number;
  readonly #needs: ReadonlySet<string>;
  /** The stand-in's own async context, by which the mesh knows who is calling. */
  readonly #context = new AsyncResource("troupe.isolate");

  constructor(readonly ctx: Context, readonly service: Service, readonly options: IsolateOptions) {
    this.name = service.name;
    this.place = options.in === "process" ? "process" : "Worker";
    this.concurrency = service.concurrency ?? 1;
    this.spinTimeout = options.spinTimeout ?? 10_000;
    this.#needs = new Set(Object.values(service.needs ?? {}).map(({ name }) => name));
  }

  get level(): LogLevel {
    return this.ctx.mesh.logging.level;
  }

  get start(): Start {
    const { mesh, config } = this.ctx;
    return { service: this.name, mesh: mesh.name, config, level: this.level };
  }

  connect(plan: Plan, listener: LinkListener): Link {
    const Kind = this.place === "process" ? Child : Thread;
    return this.#context.runInAsyncScope(() => new Kind(plan, listener));
  }

  /** Makes a guest's call, in the context of the job that caused it. */
  perform(
    frame: CallFrame,
    options: PublishOptions,
    slot: number,
    context = this.#context,
  ): unknown {
    const { type, service, name, message } = frame;
    if (type === "publish") {
      return context.runInAsyncScope(() => this.ctx.publish(name, message, options));
    }
    if (service === this.name) {
      options = { ...options, meta: { ...options.meta, [FROM_SLOT]: slot } as Meta };
    } else if (!this.#needs.has(service)) {
      const problem = `"${this.name}" is isolated, and can reach only its needs; add "${service}"`;
      throw new ServiceUnavailableError(service, `Cannot deliver "${name}": ${problem} to them`);
    }
    return context.runInAsyncScope(() => this.ctx.mesh.ref(service)[type](name, message, options));
  }

  log({ level, message, fields }: Log, context = this.#context): void {
    if (LEVELS.includes(level)) context.runInAsyncScope(() => this.ctx.log[level](message, fields));
  }

  /** Takes a control frame that concerns the mesh. */
  hear(name: string, value: unknown): void {
    const { mesh } = this.ctx;
    if (name === "dead letter") mesh.events.emit("dead letter", value as DeadLetter);
    // Whoever runs the mesh hears how the stop went.
    if (name === "shutdown") mesh.stop().catch(() => {});
  }
}
