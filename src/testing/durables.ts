import { type Bridge, type Publication, type Subscription, topicMatches } from "../../mod.ts";

/** As many as a real store makes by default. */
const MAX_ATTEMPTS = 10;

/** Repeats a message until it is handled. The last attempt is told, so that its failure shows. */
async function deliver(to: Subscription, { topic, message, meta }: Publication): Promise<void> {
  for (let attempt = 1; attempt < MAX_ATTEMPTS; attempt++) {
    const handled = to.ask(topic, message, { meta, timeout: Infinity });
    if (await handled.then(() => true, () => false)) return;
  }
  await to.tell(topic, message, { meta });
}

/** Feeds durable subscriptions from memory, at least once, so that they need no store in a test. */
export function feedDurables(): Bridge {
  const subscriptions = new Set<Subscription>();
  let turn = 0;
  return {
    subscribe: (one) => one.durable && Boolean(subscriptions.add(one)),
    unsubscribe: (one) => void subscriptions.delete(one),
    publish(publication) {
      const matching = [...subscriptions].filter((one) =>
        topicMatches(one.topic, publication.topic)
      );
      if (matching.length === 0) return;
      turn++;
      for (const members of Map.groupBy(matching, (one) => one.group ?? one).values()) {
        deliver(members[turn % members.length], publication);
      }
    },
  };
}
