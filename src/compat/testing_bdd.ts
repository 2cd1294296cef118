/** The part of `@std/testing/bdd` that Troupe uses, on `node:test`. */
import * as runner from "node:test";

type Body = () => void | Promise<void>;

/** Registers something to run under a name. */
export interface Register {
  /** Registers it. */
  (name: string, fn: Body): void;
  /** Registers it as skipped. */
  skip(name: string, fn: Body): void;
  /** The same as `skip`. */
  ignore(name: string, fn: Body): void;
}

function register(add: (name: string, options: { skip: boolean }, fn: Body) => unknown): Register {
  const skip = (name: string, fn: Body) => void add(name, { skip: true }, fn);
  const run = (name: string, fn: Body) => void add(name, { skip: false }, () => fn());
  return Object.assign(run, { skip, ignore: skip });
}

/** Registers a group of tests. */
export const describe: Register = register(runner.describe);

/** Registers a test. */
export const it: Register = register(runner.it);

/** Runs `fn` before the group's first test. */
export function beforeAll(fn: Body): void {
  runner.before(() => fn());
}

/** Runs `fn` after the group's last test. */
export function afterAll(fn: Body): void {
  runner.after(() => fn());
}

/** Runs `fn` before each test of the group. */
export function beforeEach(fn: Body): void {
  runner.beforeEach(() => fn());
}

/** Runs `fn` after each test of the group. */
export function afterEach(fn: Body): void {
  runner.afterEach(() => fn());
}

export { afterAll as after, beforeAll as before, it as test };
