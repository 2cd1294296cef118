// Two producers and one consumer. The channels are small, so the producers go at its pace.
import { Channel, ChannelClosedError, select } from "@troupe/mesh";

async function produce<T>(channel: Channel<T>, values: T[]): Promise<void> {
  for (const value of values) await channel.send(value);
  channel.close();
}

const words = new Channel<string>({ capacity: 1 });
const numbers = new Channel<number>({ capacity: 1 });
produce(words, ["tea", "for", "two"]);
produce(numbers, [1, 2, 3]);

let sentence = "";
let sum = 0;
try {
  for (;;) {
    const next = await select({ words, numbers });
    if (next.key === "words") sentence += `${next.value} `;
    else sum += next.value;
  }
} catch (error) {
  if (!(error instanceof ChannelClosedError)) throw error;
}
console.log(`${sentence}costs ${sum}`);
