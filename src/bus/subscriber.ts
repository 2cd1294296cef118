import type { CallOptions, Meta } from "../actor/call.ts";
import { Envelope, type Receiver } from "../actor/envelope.ts";
import type { Mailbox } from "../actor/mailbox.ts";
import { checkCallOptions } from "../actor/ref.ts";
import type { Bridge, Subscription } from "./bridge.ts";

/** The link from a topic to one handler's mailbox. */
export class Subscriber implements Subscription {
  /** The bridge that feeds it in place of the bus. */
  feeder: Bridge | undefined = undefined;

  constructor(
    readonly mailbox: Mailbox,
    readonly handler: string,
    readonly topic: string,
    readonly group: string | undefined,
    readonly durable: boolean,
    readonly receiver?: Receiver,
  ) {}

  get service(): string {
    return this.mailbox.name;
  }

  wrap(topic: string, message: unknown, meta: Meta | undefined): Envelope {
    const envelope = new Envelope(this.mailbox, "publish", this.handler, message, meta);
    envelope.topic = topic;
    envelope.receiver = this.receiver;
    return envelope;
  }

  async tell(topic: string, message: unknown, options: CallOptions = {}): Promise<void> {
    checkCallOptions(options);
    await this.mailbox.tell(this.wrap(topic, message, options.meta), options);
  }

  async ask(topic: string, message: unknown, options: CallOptions = {}): Promise<unknown> {
    checkCallOptions(options);
    return await this.mailbox.ask(this.wrap(topic, message, options.meta), options);
  }
}
