import assert from "node:assert/strict";
import { service } from "@troupe/mesh";
import { wrap } from "@troupe/mesh/errors";
import { cluster, durable } from "@troupe/mesh/nats";
import { startNats, startNode } from "../support/nats.ts";
import { testWith } from "../support/programs.ts";
import { freePort, scratch } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { launchBrowser, visit } from "./browser.ts";
import { echo, startApp, TOKEN } from "./fixture.ts";

const steps = [];
const step = (name, body) => steps.push([name, body]);
const option = (name) => `#list [title="${name}"]`;
const front = service({ name: "front", needs: { echo }, start: () => ({ ping() {} }) });

step("the token comes from the link or the form, and leaves the address", async (browser) => {
  await using app = await startApp([echo], { build: "abc123" });
  await using page = await visit(browser, app);
  await page.sees("header", /shop\s+abc123\s+ready/);
  assert.equal(page.url(), `${app.url}/#services`);
  await page.reload();
  await page.click("#sign-out");
  for (const token of ["wrong", "é☃"]) {
    await page.fill("#token", token);
    await page.press("#token", "Enter");
    await page.sees("#login-problem", "refused");
  }
  assert.equal(await page.locator("#list li").count(), 0);
  await page.fill("#token", TOKEN);
  await page.press("#token", "Enter");
  await page.sees("#list", "echo");
});

step("the graph, the rates and the mailbox follow the application", async (browser) => {
  const gate = Promise.withResolvers();
  const source = service({
    name: "source",
    needs: { echo },
    start: (ctx) => ctx.every(20, () => ctx.publish("ticks", 1)) && undefined,
  });
  const sink = service({ name: "sink", subscribes: { on: "ticks" }, start: () => ({ on() {} }) });
  const jam = service({ name: "jam", start: () => ({ hold: () => gate.promise }) });
  await using app = await startApp([echo, source, sink, jam]);
  using _release = { [Symbol.dispose]: gate.resolve };
  await using page = await visit(browser, app);
  await page.sees(".vertex.topic", /ticks.*\d\/s/);
  assert.equal(await page.locator(".edge.need").count(), 1);
  assert.equal(await page.locator(".edge.topic").count(), 2);
  await page.click(".vertex:has-text('sink')");
  await page.sees("#relations", /Subscribes to\s*ticks/);
  await page.sees(".chart:has-text('a second') b", /^[1-9]/);

  for (let count = 0; count < 8; count++) await app.mesh.ref(jam).tell("hold");
  await page.click(".vertex:has-text('7 queued')");
  await page.sees("#facts", "7 of 1,024");
  gate.resolve();
  await page.sees(".chart:has-text('depth')", /depth0last.*peak 7/);
  assert.match(await page.getAttribute(".chart:has-text('depth') .line", "d"), /,0\.0L.*,50\.0$/);

  await app.mesh.remove(jam);
  await page.sees("#detail-name", "Overview");
  assert.equal(await page.locator(".vertex:has-text('jam')").count(), 0);
});

step("a failure shows in colour and in words, with its chain of errors", async (browser) => {
  const sick = {
    name: "sick",
    start: () => ({}),
    health: () => false,
    healthCheck: { failures: 1 },
  };
  await using app = await startApp([{ ...echo, optional: true }, sick]);
  await using page = await visit(browser, app);
  const stroke = () =>
    page.$eval(".vertex:has-text('echo') rect", (one) => getComputedStyle(one).stroke);
  await page.sees(".vertex[data-tone=good]", "echo");
  const before = await stroke();
  const causes = new AggregateError([new RangeError("no disk"), "no luck"], "both failed");
  app.mesh.fail(echo, wrap(causes, "saving"));
  await page.sees(".vertex[data-tone=bad]", /echo.*failed/);
  assert.notEqual(await stroke(), before);
  await page.click("#relations a:text('echo')");
  await page.sees(
    "#trouble",
    /saving.*dashboard_test.ts:\d+.*caused by AggregateError both failed.*RangeError no disk.*no luck/,
  );
  await page.click("#trouble summary");
  await page.sees("#trouble details pre", /at .*dashboard_test/);
  await page.click(option("sick"));
  await page.sees("#detail", /unhealthy.*Failing health check.*gave false/s);
  await page.sees("#app-state", "not ready");
});

step("the controls ask first, act, and say why they can't", async (browser) => {
  await using app = await startApp([echo, front]);
  await using page = await visit(browser, app);
  await page.click(option("echo"));
  await page.click("#stop");
  await page.click("#confirm-no");
  await page.click("#stop");
  await page.click("#confirm-yes");
  await page.sees("#notice[data-tone=bad]", "front");
  await page.click(option("front"));
  await page.click("#stop");
  await page.click("#confirm-yes");
  await page.sees("#detail-state", "stopped");
  await page.click("#start");
  await page.sees("#detail-state", "running");
  assert.deepEqual(
    app.audits.map(({ action, service, outcome }) => `${action} ${service} ${outcome}`),
    ["stop echo failed", "stop front ok", "start front ok"],
  );
  await page.click(option("admin"));
  assert.equal(await page.locator("#controls [aria-disabled=true]").count(), 3);
});

step("200 services can be found, read and restarted by keyboard alone", async (browser) => {
  const many = [];
  for (let index = 0; index < 200; index++) {
    many.push({ ...echo, name: `part-${index}`, needs: index ? { up: many[index >> 2] } : {} });
  }
  await using app = await startApp(many);
  await using page = await visit(browser, app);
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  const vertices = () => page.locator(".vertex").count();
  await page.sees("#count-services", "201");
  assert.equal(await vertices(), 201);
  assert.ok(await page.$eval("#canvas", (one) => one.scrollWidth <= one.clientWidth));

  await press("/", "ArrowDown", "End", "ArrowUp");
  await page.sees("#detail-name", "part-199");
  const [box, canvas] = await Promise.all(
    [".vertex.selected", "#canvas"].map((one) => page.locator(one).boundingBox()),
  );
  assert.ok(box.width > 90 && box.x >= canvas.x && box.y + box.height <= canvas.y + canvas.height);
  await press("Home", "PageDown", "Tab", "Space");
  assert.equal(await vertices(), 6);
  await press("Space", "/");
  await page.keyboard.type("T-15 running");
  assert.equal(await vertices(), 11);
  await press("Enter", "ArrowDown", "Enter", "Tab", "Tab", "Tab", "Enter", "Tab", "Enter");
  await page.sees("#facts", /Restarts1/);
  assert.equal(app.mesh.service("part-150").restarts, 1);
  assert.equal(await page.evaluate(() => document.activeElement.id), "restart");
  await press("Escape");
  await page.sees("#detail-name", "Overview");

  const width = async () => Number(await page.getAttribute("#graph", "width"));
  const fitted = await width();
  await press("Tab", "Tab", "Tab", "Tab", "Tab", ..."+".repeat(8));
  assert.ok(await width() > fitted);
  const scrolled = () => page.$eval("#canvas", (one) => one.scrollLeft);
  const before = await scrolled();
  await page.mouse.move(600, 400);
  await page.mouse.down();
  await page.mouse.move(640, 400, { steps: 4 });
  await page.mouse.up();
  await until(async () => await scrolled() < before, `a pan from ${before}`);
  assert.equal(await page.textContent("#detail-name"), "Overview");
  await press("0");
  assert.equal(await width(), fitted);
});

step("the log is searched, filtered and paused, and its level is set", async (browser) => {
  await using app = await startApp([echo]);
  await using page = await visit(browser, app);
  app.mesh.log.warn("running low", { service: "echo", item: "Tea", password: "hunter2" });
  await page.click("nav >> text=Logs");
  await page.fill("#log-search", "tEA");
  await page.sees("#log", "running low item=Tea password=[redacted]");
  await page.sees("#log-count", /^1 record$/);
  await page.selectOption("#log-service", "admin");
  await page.sees("#log-count", /^0 records/);
  await page.selectOption("#log-service", "echo");
  await page.click(".record summary");
  await page.sees(".record pre", '"item": "Tea"');
  await page.selectOption("#level", "debug");
  await page.click("#level-form button");
  await page.sees("#notice", "now debug");
  app.mesh.log.debug("more tea", { service: "echo" });
  await page.waitForResponse(async (reply) => /more tea/.test(await reply.text()));
  assert.equal(await page.locator("#log > li").count(), 1);
  await page.uncheck("#log-pause");
  await page.sees("#log > li:first-child", "more tea");
  await page.selectOption("#log-least", "warn");
  await page.sees("#log-count", /^1 record$/);
});

step("dead letters are listed, and a parked message is replayed", async (browser) => {
  using dir = scratch();
  const sent = [];
  let isDown = true;
  const mailer = service({
    name: "mailer",
    subscribes: { send: { topic: "mail", durable: true } },
    start: () => ({
      send: (mail) => isDown ? Promise.reject(new Error("no server")) : sent.push(mail),
    }),
  });
  const prepare = (mesh) => durable(mesh, { path: `${dir.path}/queue`, maxAttempts: 1 });
  await using app = await startApp([mailer, echo], { prepare });
  await app.mesh.publish("mail", { to: 7 });
  await app.mesh.ref("echo").tell("missing", "lost words");
  await using page = await visit(browser, app);
  await page.click("nav >> text=Dead letters");
  await page.sees("#letters tr", /echo.*missing.*"lost words"/);
  await page.sees("#parked tr", /mailer.*send.*mail.*\{"to":7\}.*no server/);
  isDown = false;
  await page.click("#parked button");
  await page.sees("#parked", "Nothing is parked");
  await until(() => sent.length > 0);
  assert.deepEqual(sent, [{ to: 7 }]);
});

step("the nodes of a cluster are shown, and which of them serve a remote need", async (browser) => {
  await using server = await startNats();
  await using other = await startNode(server, [echo], { app: "shop" });
  const prepare = (mesh) => cluster(mesh, { url: server.url });
  await using app = await startApp([front], { prepare });
  await using page = await visit(browser, app);
  await page.sees(".vertex.remote", /echo.*remote/);
  await page.click("nav >> text=Nodes");
  const [{ id }] = await other.ref("cluster").ask("nodes");
  await page.sees("#nodes tr", /this node.*front/);
  await page.sees("#nodes tr", new RegExp(`${id} echo.*${Deno.pid}`));
  await page.sees("#remote tr", new RegExp(`echo.*running.*${id}`));
  await other.stop();
  await page.sees("#remote tr", "no node");
});

step("users' text stays text in every view", async (browser) => {
  const text = `<img src=x onerror=alert(1)>"'&amp;/#?%`;
  const odd = service({
    name: text,
    restart: { on: "failure", backoff: 0 },
    subscribes: { crash: "<img/" },
    start: (ctx) => ({
      crash() {
        ctx.log.warn(text, { [text]: text, service: text });
        throw Object.assign(new Error(text), { name: text, location: { file: 1 }, errors: 5 });
      },
    }),
  });
  await using app = await startApp([odd, { ...echo, name: "__proto__" }], {
    name: text,
    build: text,
  });
  await app.mesh.publish("<img/", text);
  await using page = await visit(browser, app);
  await page.getByRole("option", { name: text }).click();
  for (const place of ["h1", "#detail-name", "#trouble", "#detail-log", ".vertex"]) {
    await page.sees(place, text);
  }
  await page.click("#restart");
  await page.click("#confirm-yes");
  await page.sees("#notice", `Restarted ${text}`);
  await page.click("nav >> text=Logs");
  await page.sees("#log", `${text}=${text}`);
  await page.click("nav >> text=Dead letters");
  await page.click("#letters a");
  await page.reload();
  await page.sees("#detail-name", text);
  assert.equal(await page.locator("img:not([src='icon.svg'])").count(), 0);
});

/** In the page: the lowest contrast of any visible text with the nearest background behind it. */
function leastContrast() {
  const pen = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
  const luminance = (colour) => {
    pen.fillStyle = colour;
    pen.fillRect(0, 0, 1, 1);
    const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data]
      .map((value) => ((value / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (one) => {
    const colour = getComputedStyle(one).backgroundColor;
    return colour === "rgba(0, 0, 0, 0)" ? behind(one.parentElement) : colour;
  };
  const ratios = [...document.querySelectorAll("body :not(:has(*), :empty, svg *)")]
    .filter((one) => one.checkVisibility())
    .map((one) => luminance(getComputedStyle(one).color) / luminance(behind(one)));
  return [
    Math.min(...ratios.map((one) => Math.max(one, 1 / one))),
    luminance(behind(document.body)),
  ];
}

step("light and dark follow the system or the choice, and both can be read", async (browser) => {
  await using app = await startApp([{ ...echo, optional: true }, { name: "once", run() {} }]);
  app.mesh.fail(echo, new Error("boom"));
  await using page = await visit(browser, app, { colorScheme: "dark" });
  await page.click(option("echo"));
  const [dark, darkGround] = await page.evaluate(leastContrast);
  await page.selectOption("#theme", "light");
  await page.reload();
  await page.sees("#trouble", "boom");
  const [light, lightGround] = await page.evaluate(leastContrast);
  assert.ok(darkGround < 0.1 && lightGround > 0.9);
  assert.ok(dark >= 4.5 && light >= 4.5, `contrasts of ${dark} and ${light}`);
  await page.setViewportSize({ width: 380, height: 700 });
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 380);
});

step("it says when the application is gone, and takes up with the next", async (browser) => {
  const address = `127.0.0.1:${freePort()}`;
  await using first = await startApp([echo, front], { address });
  await using page = await visit(browser, first);
  await page.sees("#detail-log", "front: started");
  await first.mesh.stop();
  await page.sees("#offline", "does not answer");
  await page.sees("#app-state", "unreachable");
  await using _second = await startApp([{ ...echo, name: "heir" }], { address });
  await page.sees("#detail-log", "heir: started");
  assert.ok(await page.isHidden("#offline"));
});

step("a page of another origin can't read, act or frame, even with the token", async (browser) => {
  await using app = await startApp([echo]);
  const serve = () => new Response("<body>", { headers: { "content-type": "text/html" } });
  await using other = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, serve);
  await using page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${other.addr.port}`);
  const outcomes = await page.evaluate(async ([url, token]) => {
    const init = { method: "POST", headers: { authorization: `Bearer ${token}` } };
    const frame = Object.assign(document.createElement("iframe"), { src: url });
    await new Promise((end) => (frame.onload = end, document.body.append(frame)));
    return await Promise.all([
      fetch(`${url}/api/services/echo/stop`, init),
      fetch(`${url}/api/services/echo/stop`, { ...init, mode: "no-cors" }),
      fetch(`${url}/healthz`),
    ].map((reply) => reply.then(() => "answered", () => "refused")));
  }, [app.url, TOKEN]);
  assert.deepEqual(outcomes, ["refused", "refused", "refused"]);
  assert.ok(page.frames().every((frame) => !frame.url().startsWith(app.url)));
  assert.deepEqual([app.mesh.service(echo).state, app.audits], ["running", []]);
});

testWith(
  { "chromium": "chromium", "nats-server": "nats-server" },
  "the dashboard",
  async (test) => {
    await using browser = await launchBrowser();
    for (const [name, body] of steps) await test.step(name, () => body(browser));
  },
);
