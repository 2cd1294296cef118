/** Resolves with the first truthy result of `condition`; fails, naming `what`, after `timeout`. */
export async function until<T>(
  condition: () => T | Promise<T>,
  what = String(condition),
  timeout = 30_000,
): Promise<NonNullable<T>> {
  const end = performance.now() + timeout;
  for (let pause = 1;; pause = Math.min(pause * 2, 50)) {
    const result = await condition();
    if (result) return result;
    if (performance.now() > end) throw new Error(`Gave up waiting for ${what}`);
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
