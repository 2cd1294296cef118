import assert from "node:assert/strict";
import { as, ContextError, is, join, unwrap, wrap, wrapf } from "../../src/errors/mod.ts";
import { toError } from "../../src/errors/to_error.ts";
import { launchDeno, ROOT, scratch } from "../support/system.ts";

// These two lines' numbers are asserted below.
const readConfig = () => new ContextError("inner");
const initDatabase = () => wrap(readConfig(), "outer");

function unreadable() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

Deno.test("the message gives every layer's words, then every layer's place", () => {
  const error = initDatabase();
  assert.equal(
    error.message,
    "outer: inner [wrap_test.ts:7 in readConfig] [wrap_test.ts:8 in initDatabase]",
  );
  const location = { file: import.meta.filename, line: 8, function: "initDatabase" };
  assert.deepEqual(JSON.parse(JSON.stringify(error)), { context: "outer", location });
  assert.equal(error.name, "ContextError");
  assert.match(error.stack, /^ContextError: outer.*\n +at initDatabase /);
  assert.equal(unwrap(error), error.cause);
  assert.equal(unwrap(error.cause), undefined);
  const rebuilt = new ContextError(error.context, { location, cause: error.cause });
  assert.equal(rebuilt.message, error.message);
});

Deno.test("the place is the caller's, in subclasses, methods and callbacks", async () => {
  class StoreError extends ContextError {
    constructor() {
      super("full");
    }
  }
  class Store {
    async save() {
      await null;
      return new StoreError();
    }
  }
  assert.equal((await new Store().save()).location.function, "Store.save");
  assert.equal((() => wrap(1, "x"))().location.function, "<anonymous>");
  assert.equal([1].map(wrap)[0].location.file, import.meta.filename);
});

Deno.test("lines are the source's, in any folder and with stack traces off", async () => {
  using dir = scratch();
  const file = `${dir.path}/my (é) app.ts`;
  Deno.writeTextFileSync(
    file,
    `import { wrap } from "${ROOT}/src/errors/mod.ts";
     interface Erased {
       a: number;
     }
     Error.stackTraceLimit = 0;
     function named() { return wrap(1, "x"); }
     console.log(JSON.stringify([named().location, wrap(1, "x").location, Error.stackTraceLimit]));`,
  );
  const { stdout, stderr } = await launchDeno(file).exited;
  assert.deepEqual(JSON.parse(stdout), [
    { file, line: 6, function: "named" },
    { file, line: 7, function: "<anonymous>" },
    0,
  ], stderr);
});

Deno.test("whatever was thrown can be wrapped, or made an error", () => {
  const cases = [
    ["text", "text"],
    [42n, "42"],
    [null, "null"],
    [undefined, "undefined"],
    [Symbol("s"), "Symbol(s)"],
    [{ code: 7 }, "{ code: 7 }"],
    [{ message: "duck" }, "duck"],
    [unreadable(), "a value that cannot be shown"],
  ];
  for (const [thrown, text] of cases) {
    const error = wrap(thrown, "load");
    assert(error.message.startsWith(`load: ${text} [`), error.message);
    assert(error.cause === thrown && toError(thrown).cause === thrown);
    assert.equal(toError(thrown).message, text);
    assert(!is(error, TypeError));
  }
  const error = new DOMException("gone");
  assert.equal(toError(error), error);
  assert.match(wrap(new RangeError(), "").message, /^RangeError \[/);
});

Deno.test("wrapf formats, and survives a wrong format", () => {
  const text = (...args) => wrapf(new Error("x"), ...args).context;
  assert.equal(text("%s:%d %q %j", "h", 1, 'a"', { a: 1 }), 'h:1 "a\\"" {"a":1}');
  assert.equal(text("%.2f%% %x %v", 1.234, 255, [1]), "1.23% ff [ 1 ]");
  assert.equal(text("%s %s", "%s"), "%s %s");
  assert.equal(text("%j", 1n, "extra"), "1 extra");
  assert.equal(text("get %s", new URL("http://localhost/a")), "get http://localhost/a");
});

Deno.test("is and as see through causes, groups and suppressed errors", () => {
  const sentinel = new RangeError("deep");
  const hidden = new SuppressedError(new Error("close"), new Error("mid", { cause: sentinel }));
  const error = wrap(new AggregateError([new TypeError("first"), hidden]), "top");
  assert(is(error, sentinel) && is(error, RangeError) && is(error, ContextError));
  assert(!is(error, new RangeError("deep")) && !is(error, SyntaxError) && !is(error, undefined));
  assert.equal(as(error, RangeError), sentinel);
  assert.equal(as(error, sentinel), sentinel);
  assert.equal(as(error, Error), error);
  assert.equal(as(undefined, Error), undefined);
  assert.equal(unwrap(unreadable()), undefined);
});

Deno.test("cyclic, very long and endless chains are searched to an end", () => {
  const a = new Error("a");
  a.cause = new AggregateError([a], "b", { cause: a });
  assert(is(wrap(a, "top"), AggregateError) && !is(a, TypeError));
  let long = new TypeError("root");
  for (let i = 0; i < 20_000; i++) long = { cause: long };
  assert(is(long, TypeError));
  const endless = () => Object.defineProperty({}, "cause", { get: endless });
  assert(!is(endless(), TypeError));
});

Deno.test("join gathers what is present", () => {
  const [a, b] = [new Error("a"), new TypeError("b")];
  const joined = join(a, null, b, undefined, "c");
  assert.match(joined.message, /^a; b; c \[wrap_test\.ts:\d+ in .+\]$/);
  assert.deepEqual(joined.errors.slice(0, 2), [a, b]);
  assert.equal(joined.errors[2].cause, "c");
  assert.equal(join(), undefined);
  assert.match(join(...Array(25).fill(a)).message, /a; and 5 more \[/);
});
