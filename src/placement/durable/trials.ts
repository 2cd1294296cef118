/** Lets suspects have their last attempts one at a time, so that a crash convicts only its cause. */
export class Trials {
  #last: Promise<void> = Promise.resolve();

  hold(trial: () => Promise<void>): Promise<void> {
    const held = this.#last.then(trial);
    this.#last = held.catch(() => {});
    return held;
  }
}
