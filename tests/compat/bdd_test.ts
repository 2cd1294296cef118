import assert from "node:assert/strict";
import { afterAll, afterEach, beforeAll, beforeEach, describe, it } from "@std/testing/bdd";

const seen = [];

describe("a group", () => {
  beforeAll(() => void seen.push("open"));
  afterAll(() => void seen.push("close"));
  beforeEach(() => void seen.push("("));
  afterEach(() => void seen.push(")"));
  it("runs after its hooks", () => assert.deepEqual(seen, ["open", "("]));
  it("is awaited", async () => void seen.push(await Promise.resolve("test")));
});

describe("the next group", () => {
  it("finds the first one closed", () => {
    assert.deepEqual(seen, ["open", "(", ")", "(", "test", ")", "close"]);
  });
});
