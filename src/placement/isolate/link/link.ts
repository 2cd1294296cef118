import type { Grants } from "../permissions.ts";

/** What it takes to start a guest. It is plain data. */
export interface Plan {
  readonly service: string;
  readonly module: string;
  readonly permissions: Grants | "inherit";
  /** In MiB. */
  readonly memory?: number;
  readonly flags?: readonly string[];
}

/** Why a guest is gone. */
export interface Departure {
  /** To follow "its Worker" or "its process". */
  readonly why: string;
  /** What `Gate.close` gave, unless it went too suddenly. */
  readonly begun?: number;
}

export interface LinkListener {
  received(batch: Uint8Array): void;
  /** Called once, and never on the stack of a call of the link. */
  ended(departure: Departure): void;
}

/** Carries batches to a guest and back, in order. What is sent while it loads is kept for it. */
export interface Link {
  send(batch: Uint8Array): void;
  /** Gets rid of the guest, whatever it is doing. */
  end(why: string): void;
}
