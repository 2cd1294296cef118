import assert from "node:assert/strict";
import * as v from "valibot";
import { InvalidMessageError, validate } from "../../mod.ts";
import { meshWith } from "./support.ts";

const entries = { item: v.string(), count: v.optional(v.number(), 1) };

for (const [kind, schema] of [["sync", v.object(entries)], ["async", v.objectAsync(entries)]]) {
  Deno.test(`${kind}: the handler gets the output, or the caller an error`, async () => {
    const echo = (message) => message;
    await using mesh = await meshWith(validate(schema, { handlers: ["place"] }), {
      place: echo,
      echo,
    });
    assert.deepEqual(await mesh.api.ask("place", { item: "tea" }), { item: "tea", count: 1 });
    await assert.rejects(mesh.api.ask("place", { item: 3, card: "4111" }), (error) => {
      assert.match(error.message, /"place" of "api" is not valid: item: /);
      assert.deepEqual(error.issues.map(({ path }) => path), [["item"]]);
      return error instanceof InvalidMessageError && !JSON.stringify(error).includes("4111");
    });
    assert.equal(await mesh.api.ask("echo", 3), 3);
  });

  Deno.test(`${kind}: a bad tell or publication is a dead letter, and the service lives`, async () => {
    const handled = [];
    const letters = [];
    await using mesh = await meshWith(
      validate(schema),
      { place: (one) => handled.push(one.item) },
      {
        subscribes: { place: "order" },
      },
    );
    mesh.events.on("dead letter", ({ message, error }) => letters.push([message, error.name]));
    await mesh.api.tell("place", "told");
    await mesh.publish("order", "published");
    await mesh.publish("order", { item: "tea" });
    await mesh.idle();
    assert.deepEqual(letters, ["told", "published"].map((one) => [one, "InvalidMessageError"]));
    assert.deepEqual(handled, ["tea"]);
    assert.equal(mesh.service("api").failures, 0);
  });
}

Deno.test("an error for many issues stays short", async () => {
  await using mesh = await meshWith(validate(v.array(v.number())), { sum() {} });
  await assert.rejects(mesh.api.ask("sum", Array(1000).fill("x".repeat(1000))), (error) => {
    assert.match(error.message, /and 995 more$/);
    return error.message.length < 1200 && error.issues.length === 100;
  });
});

Deno.test("what is not a schema is refused", () => {
  assert.throws(() => validate({ item: v.string() }), /must be a Standard Schema/);
});
