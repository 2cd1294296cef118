/** Debian's Chromium, or whichever `chromium` is on PATH, for the dashboard's tests. */
import assert from "node:assert/strict";
import { chromium } from "playwright-core";
import { which } from "../support/programs.ts";
import { TOKEN } from "./fixture.ts";

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

export function launchBrowser() {
  return chromium.launch({ executablePath: which("chromium"), args: QUIET, timeout: 120_000 });
}

/**
 * `await using page = await visit(browser, app)`. At the end, the page must have thrown nothing,
 * broken no rule of its policy, and asked no other server for anything.
 */
export async function visit(browser, { url }, { hash = `#token=${TOKEN}`, ...options } = {}) {
  const context = await browser.newContext({ viewport: { width: 1400, height: 800 }, ...options });
  context.setDefaultTimeout(45_000);
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  page.on("console", (line) => {
    if (line.type() === "error" && !/^Failed to load/.test(line.text())) faults.push(line.text());
  });
  await page.goto(`${url}/${hash}`);
  return Object.assign(page, {
    /** Waits until something that fits `selector` is visible and has `text`. */
    sees: (selector, text) => page.locator(selector, { hasText: text }).first().waitFor(),
    async [Symbol.asyncDispose]() {
      await context.close();
      assert.deepEqual(faults, []);
    },
  });
}
