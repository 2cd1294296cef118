/** Tracks on whose behalf the current code runs, across every `await`. */
import { AsyncLocalStorage } from "node:async_hooks";

const storage = new AsyncLocalStorage<object | undefined>();
const inEmptyContext = AsyncLocalStorage.snapshot();

export function currentOwner(): object | undefined {
  return storage.getStore();
}

/**
 * Runs `work` as `owner`, with none of the caller's other async context, such as a trace span.
 * This costs more than a whole message, so it is done once per service and not once per message.
 */
export function runAs<T>(owner: object | undefined, work: () => T): T {
  return inEmptyContext(() => storage.run(owner, work));
}
