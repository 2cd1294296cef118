/** A source of numbers in [0, 1) that depends on its seed and `stream` alone (SplitMix32). */
export function seeded(seed: number, stream: number): () => number {
  let state = mix(mix(seed | 0) ^ mix(Math.floor(seed / 2 ** 32) + (stream << 24)));
  return () => (mix(state = state + 0x9e3779b9 | 0) >>> 0) / 2 ** 32;
}

function mix(bits: number): number {
  bits = Math.imul(bits ^ bits >>> 16, 0x21f0aaad);
  bits = Math.imul(bits ^ bits >>> 15, 0x735a2d97);
  return bits ^ bits >>> 15;
}

/** Has `Math.random`, `crypto.randomUUID` and `crypto.getRandomValues` draw from `random`. */
export function replaceRandomness(random: () => number): Disposable {
  const original = Math.random;
  const digit = (from: number, count: number) => (from + Math.floor(random() * count)).toString(16);
  Math.random = random;
  Object.assign(crypto, {
    randomUUID: () =>
      "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx"
        .replace(/[xy]/g, (place) => place === "x" ? digit(0, 16) : digit(8, 4)),
    getRandomValues(array: ArrayBufferView) {
      const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
      for (let index = 0; index < bytes.length; index++) bytes[index] = random() * 256;
      return array;
    },
  });
  return {
    [Symbol.dispose]() {
      Math.random = original;
      for (const key of ["randomUUID", "getRandomValues"]) Reflect.deleteProperty(crypto, key);
    },
  };
}
