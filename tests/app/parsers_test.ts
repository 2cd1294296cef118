import assert from "node:assert/strict";
import { stringify } from "@std/yaml";
import fc from "fast-check";
import * as v from "valibot";
import { z } from "zod";
import { parseDotenv } from "../../src/app/config/dotenv.ts";
import { layoutOf } from "../../src/app/config/fields.ts";
import { Filling } from "../../src/app/config/fill.ts";
import { formatDuration, parseDuration } from "../../src/app/config/values.ts";
import { parseYamlFile } from "../../src/app/config/yaml_file.ts";
import { duration, secret } from "../../src/app/mod.ts";

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 20_261, numRuns: 500 });
const soup = (...bits) =>
  fc.array(fc.constantFrom(...bits), { maxLength: 30 }).map((all) => all.join(""));
const anyText = fc.string({ unit: "binary" });

/** What a service "s" with this schema gets from these variables, and what is wrong with them. */
function fill(schema, variables) {
  const find = (name) =>
    variables[name] ? { source: "environment", text: variables[name] } : undefined;
  const filling = new Filling("s", schema, layoutOf("s", schema), { find, canRead: () => true });
  filling.settle();
  return { value: schema["~standard"].validate(filling.input).value, problems: filling.problems };
}

function dotenv(text) {
  const problems = [];
  return {
    ...Object.fromEntries(parseDotenv(text, ".env", problems)),
    ...problems.length ? { problems } : {},
  };
}

const KEYS = [[["s", "text"], "S_TEXT"], [["s", "list"], "S_LIST"], [["LOG_LEVEL"], "LOG_LEVEL"]];
function yaml(text) {
  const problems = [];
  const found = [...parseYamlFile(text, "c.yaml", KEYS, problems) ?? []]
    .map(([variable, { text, tree }]) => [variable, text ?? tree.value]);
  return { ...Object.fromEntries(found), ...problems.length ? { problems } : {} };
}

const SCHEMAS = {
  Valibot: v.object({
    count: v.optional(v.number(), 1),
    on: v.boolean(),
    code: v.string(),
    wait: duration(v.number()),
    ports: v.array(v.number()),
    mode: v.picklist([1, 2]),
    db: v.object({ poolSize: v.optional(v.number(), 4) }),
    tls: v.optional(v.object({ cert: v.string() })),
    limits: v.record(v.string(), v.number()),
    big: v.bigint(),
    day: v.date(),
    licence: v.pipe(secret(v.string()), v.regex(/^L/)),
  }),
  Zod: z.object({
    count: z.number().default(1),
    on: z.boolean(),
    code: z.string(),
    wait: duration(z.number()).describe("How long"),
    ports: z.array(z.number()),
    mode: z.literal([1, 2]),
    db: z.object({ poolSize: z.number().default(4) }),
    tls: z.object({ cert: z.string() }).optional(),
    limits: z.record(z.string(), z.number()),
    big: z.bigint(),
    day: z.date(),
    licence: secret(z.string()).regex(/^L/),
  }),
};
const GOOD = {
  S_ON: "Yes",
  S_CODE: "007",
  S_WAIT: "1.5s",
  S_PORTS: "80, 443",
  S_MODE: "2",
  S_LIMITS: '{"a":1}',
  S_BIG: "9007199254740993",
  S_DAY: "2030-01-31",
  S_LICENCE: "L1",
};

for (const [library, schema] of Object.entries(SCHEMAS)) {
  Deno.test(`${library}: text becomes the type that each field takes`, () => {
    assert.deepEqual(fill(schema, GOOD), {
      problems: [],
      value: {
        count: 1,
        on: true,
        code: "007",
        wait: 1500,
        ports: [80, 443],
        mode: 2,
        db: { poolSize: 4 },
        limits: { a: 1 },
        big: 9007199254740993n,
        day: new Date("2030-01-31"),
        licence: "L1",
      },
    });
    assert(layoutOf("s", schema).fields.find(({ variable }) => variable === "S_LICENCE").isSecret);
  });

  Deno.test(`${library}: what could be misread is refused, by its variable`, () => {
    const bad = {
      S_COUNT: "1,000",
      S_ON: "2",
      S_WAIT: "-1s",
      S_PORTS: "80,x",
      S_MODE: "3",
      S_DAY: "2030-02-30",
    };
    const { problems } = fill(schema, { ...GOOD, ...bad });
    assert.deepEqual(problems.map((text) => text.match(/^\w+/)[0]).sort(), Object.keys(bad).sort());
  });

  Deno.test(`${library}: any text gives a value or a problem that names its variable`, () => {
    const text = fc.oneof(
      anyText,
      fc.json(),
      soup("1", "0", ".", ",", "e", "-", "s", " ", "[", "]"),
    );
    check(fc.constantFrom(...Object.keys(GOOD)), text, (variable, text) => {
      const { value, problems } = fill(schema, { ...GOOD, [variable]: text });
      assert(value !== undefined || problems.length > 0);
      for (const problem of problems) assert(problem.startsWith(variable), problem);
    });
  });

  Deno.test(`${library}: no problem quotes a secret`, () => {
    check(anyText, anyText, (before, after) => {
      const { problems } = fill(schema, { ...GOOD, S_LICENCE: `x${before}hunter2${after}` });
      assert.equal(problems.length, 1);
      assert.doesNotMatch(problems[0], /hunter2/);
    });
  });
}

Deno.test("another library's schema is read by its JSON Schema, or by the keys that it asks for", () => {
  const validate = ({ size }) =>
    typeof size === "number"
      ? { value: { size } }
      : { issues: [{ message: "no", path: ["size"] }] };
  const jsonSchema = {
    input: () => ({ type: "object", properties: { size: { type: "integer" } } }),
  };
  for (const standard of [{ validate }, { validate, jsonSchema }]) {
    const schema = { "~standard": { ...standard, vendor: "other" } };
    assert.deepEqual(fill(schema, { S_SIZE: "3" }).value, { size: 3 });
    assert.throws(() => secret(schema), /Valibot or Zod, but got one of other/);
  }
  assert.throws(() => duration(5), /the schema of a field/);
});

Deno.test("durations are read as written, and as shown", () => {
  const expected = {
    "250": 250,
    "250ms": 250,
    "10S": 1e4,
    "1h 30m": 5.4e6,
    "0.5d": 4.32e7,
    "5 m": 3e5,
  };
  for (const [text, ms] of Object.entries(expected)) assert.equal(parseDuration(text), ms);
  for (const text of ["", "s", "1,5s", "1w", "1h30", "1e3"]) {
    assert.equal(parseDuration(text), undefined);
  }
  check(fc.nat(), (ms) => parseDuration(formatDuration(ms)) === ms);
});

Deno.test(".env has comments, quotes and export, and expands nothing", () => {
  const text =
    `# note\nexport A = 1 # note\nB=a#b $A\nC='\\n "x"'\nD="one\\ntwo\nthree" # note\nE=\nF=C:\\new`;
  assert.deepEqual(dotenv(text), {
    A: "1",
    B: "a#b $A",
    C: '\\n "x"',
    D: "one\ntwo\nthree",
    E: "",
    F: "C:\\new",
  });
  assert.deepEqual(dotenv(`A="x" y\nB: 1\nC="open`).problems, [
    ".env, line 1: the value of A goes on after its closing quote",
    ".env, line 2: it must be NAME=value, or a comment that starts with #",
    ".env, line 3: the value of C has no closing quote",
  ]);
});

Deno.test(".env: any quoted value comes back whole, and any text is read or reported by line", () => {
  check(anyText, (value) => dotenv(`A="${value.replace(/["\\]/g, "\\$&")}"\nB=1`).A === value);
  check(
    fc.oneof(anyText, soup("A", "=", '"', "'", "\\", "\n", " ", "#", "export ", "\u2028")),
    (text) => {
      for (const problem of dotenv(text).problems ?? []) {
        assert.match(
          problem,
          /^\.env, line \d+: /,
        );
      }
    },
  );
});

Deno.test("YAML keys may be nested or flat, in any spelling, with anchors under x- keys", () => {
  assert.deepEqual(
    yaml("x-base: &base { text: 1.10 }\ns: { <<: *base, list: [1, 2] }\nlogLevel: warn"),
    {
      S_TEXT: "1.10",
      S_LIST: [1, 2],
      LOG_LEVEL: "warn",
    },
  );
  assert.deepEqual(yaml("S_TEXT: no\notel: { service_name: shop }"), {
    S_TEXT: "no",
    OTEL_SERVICE_NAME: "shop",
  });
  assert.deepEqual(yaml("# nothing yet"), {});
  for (
    const [text, problem] of [
      ["- a", /must hold keys and values/],
      ["s: 1", /s must hold the keys text, list/],
      ["s: { text: a }\nS_TEXT: b", /S_TEXT is set twice/],
      ["s:\n\ttext: hunter2", /line 2/],
    ]
  ) {
    assert.match(yaml(text).problems[0], problem);
    assert.doesNotMatch(yaml(text).problems[0], /hunter2/);
  }
});

Deno.test("YAML: any text value comes back whole, and any file is read or reported", () => {
  check(fc.string({ minLength: 1 }), (text) => yaml(stringify({ s: { text } })).S_TEXT === text);
  const bits = [
    "s",
    "text",
    "list",
    ": ",
    "\n",
    "  ",
    "- ",
    "&a ",
    "*a",
    "<<",
    "{",
    "}",
    "[",
    "]",
    "!!set ",
    "? ",
    "~",
    "__proto__",
    "constructor",
    "---\n",
  ];
  check(fc.oneof(anyText, fc.json(), soup(...bits)), (text) => {
    for (const problem of yaml(text).problems ?? []) assert.match(problem, /^c\.yaml: /);
  });
});

Deno.test("YAML that refers to itself is reported, at once", () => {
  const loops = Array.from({ length: 9 }, (_, index) => `k${index}: *a`).join(", ");
  for (const text of [`s: &a { ${loops} }`, "s: { list: &a [*a] }"]) {
    assert.match(yaml(text).problems[0], /refers to itself/);
  }
});
