import { type Bridge, type Subscription, topicMatches } from "../../mod.ts";

/** Feeds durable subscriptions as ordinary ones are fed, so that they need no store in a test. */
export function feedDurables(): Bridge {
  const subscriptions = new Set<Subscription>();
  let turn = 0;
  return {
    subscribe: (one) => one.durable && Boolean(subscriptions.add(one)),
    unsubscribe: (one) => void subscriptions.delete(one),
    publish({ topic, message, meta }) {
      const matching = [...subscriptions].filter((one) => topicMatches(one.topic, topic));
      if (matching.length === 0) return;
      turn++;
      const rooms = [...Map.groupBy(matching, (one) => one.group ?? one).values()]
        .map((members) => members[turn % members.length].tell(topic, message, { meta }));
      return Promise.all(rooms).then(() => {});
    },
  };
}
