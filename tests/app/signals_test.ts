import assert from "node:assert/strict";
import { until } from "../support/wait.ts";
import { start } from "./support.ts";

for (const signal of ["SIGINT", "SIGTERM", "SIGQUIT"]) {
  Deno.test(`${signal} calls its handler, stops the services, runs closers and exits 0`, async () => {
    await using app = start(`
      const handler = (name) => async ({ mesh }) => {
        await new Promise((resolve) => mesh.events.on("service stopped", () => setTimeout(resolve, 20)));
        say("handled", name);
      };
      const onSignal = Object.fromEntries(["SIGINT", "SIGTERM", "SIGQUIT"].map((name) => [name, handler(name)]));
      registerClose(() => say("closed"));
      await main({ name: "demo", onSignal, services: [idle] });
    `);
    await app.ready();
    app.kill(signal);
    const { code, stdout } = await app.exited;
    assert.deepEqual([code, stdout], [0, `idle stopped\nhandled ${signal}\nclosed\n`]);
    assert.equal(app.log("stopping").reason, signal);
    assert.equal(app.log("state") !== undefined, signal === "SIGQUIT");
  });
}

Deno.test("SIGQUIT dumps every service's state, even when the log is silent", async () => {
  await using app = start(
    `const slow = service({ name: "slow", needs: { idle }, start: (ctx) => {
      say("starting");
      return new Promise((resolve) => ctx.signal.onabort = () => resolve());
    } });
    await main({ name: "demo", services: [idle, slow, service({ name: "last", needs: { slow } })] });`,
    { env: { LOG_LEVEL: "silent" } },
  );
  await app.printed("starting");
  app.kill("SIGQUIT");
  assert.equal((await app.exited).code, 0);
  const states = Object.fromEntries(app.logs().map(({ service, state }) => [service, state]));
  assert.deepEqual([states.idle, states.slow, states.last], ["running", "starting", "waiting"]);
  assert(app.logs().every(({ message, mailbox }) => message === "state" && mailbox.queued === 0));
});

const HUNG = `
  const hung = service({ name: "hung", needs: { idle }, start: () => (setInterval(() => {}, 50), {}), stop: never });
  registerClose(() => say("closed"));
  await main({ name: "demo", services: [idle, hung] });
`;

Deno.test("a hung service is named, and can't keep the process alive", async () => {
  await using app = start(HUNG, { env: { STOP_TIMEOUT: "200ms" } });
  await app.ready();
  app.kill();
  const { code, stdout } = await app.exited;
  assert.deepEqual([code, stdout], [1, "idle stopped\nclosed\n"]);
  assert.match(app.log("exiting after a failure").error.message, /"hung" did not stop within 200/);
});

Deno.test("a second signal ends the waiting", async () => {
  await using app = start(HUNG, { env: { STOP_TIMEOUT: "1h", SHUTDOWN_TIMEOUT: "1h" } });
  await app.ready();
  app.kill("SIGTERM");
  await app.printed(/"stopping"/);
  app.kill("SIGINT");
  const { code, stdout } = await app.exited;
  assert.equal(code, 1);
  assert.match(stdout, /closed/);
  assert.equal(app.log("telemetry was not flushed in time"), undefined);
});

Deno.test("one Ctrl-C that arrives twice is one signal", async () => {
  await using app = start(`
    const slow = service({ name: "slow", start: () => ({}), stop: () => new Promise((resolve) => setTimeout(resolve, 100)) });
    const onSignal = { SIGINT: () => Deno.kill(Deno.pid, "SIGINT") };
    await main({ name: "demo", onSignal, services: [slow] });
  `);
  await app.ready();
  app.kill("SIGINT");
  assert.equal((await app.exited).code, 0, app.stderr);
});

Deno.test("a signal during an initialiser aborts it, and no service starts", async () => {
  await using app = start(`
    registerInit((_, signal) => new Promise((_, reject) => {
      signal.onabort = () => reject(signal.reason);
      say("waiting");
    }));
    registerClose(() => say("closed"));
    await main({ name: "demo", services: [idle] });
  `);
  await app.printed("waiting");
  app.kill();
  const { code, stdout } = await app.exited;
  assert.deepEqual([code, stdout], [0, "waiting\nclosed\n"]);
});

Deno.test("a signal handler that throws or hangs makes the exit code 1; closers run", async () => {
  for (const [handler, message] of [["null.x", "failed"], ["never()", "did not finish"]]) {
    await using app = start(`
      registerClose(() => say("closed"));
      await main({ name: "demo", closeTimeout: 200, onSignal: { SIGTERM: () => ${handler} }, services: [idle] });
    `);
    await app.ready();
    app.kill();
    const { code, stdout } = await app.exited;
    assert.deepEqual([code, stdout], [1, "idle stopped\nclosed\n"]);
    assert(app.log(`a signal handler ${message}`));
  }
});

async function statusOf(url: string) {
  const response = await fetch(url);
  await response.text();
  return response.status;
}

Deno.test("SIGTERM under load: not ready at once, still live, serves through the delay, then drains", async () => {
  // The slow request is answered only once the delay is over and the server is draining.
  await using app = start(
    `const web = service({ name: "web", needs: { idle }, start(ctx) {
      say(serve(ctx, { port: 0 }, async ({ url }) => {
        if (!url.endsWith("/slow")) return new Response("ok");
        say("slow began");
        await new Promise((resolve) => ctx.signal.onabort = () => setTimeout(resolve, 50));
        say("slow ended");
        return new Response("late");
      }));
    } });
    await main({ name: "demo", services: [idle, web] });`,
    { env: { ADMIN_ADDR: "127.0.0.1:0", DRAIN_DELAY: "3s" } },
  );
  await app.ready();
  const [admin, [web]] = [await app.adminUrl(), await app.printed(/^http:\S+/)];
  assert.equal(await statusOf(`${admin}/readyz`), 200);
  const slow = fetch(`${web}/slow`).then((response) => response.text());
  await app.printed("slow began");
  const statuses = [];
  const load = (async () => {
    while (statuses.at(-1) !== 0) statuses.push(await statusOf(web).catch(() => 0));
  })();

  app.kill();
  await app.printed(/"stopping"/);
  assert.deepEqual([await statusOf(`${admin}/readyz`), await statusOf(`${admin}/healthz`)], [
    503,
    200,
  ]);
  const before = statuses.length;
  await until(() => statuses.length > before + 5);
  assert(statuses.slice(0, before + 5).every((status) => status === 200));

  assert.equal(await slow, "late");
  await load;
  const { code, stdout } = await app.exited;
  assert.equal(code, 0);
  assert.match(stdout, /slow ended\nidle stopped\n$/);
  assert.match(statuses.join(), /^(200,)+(503,)*0$/);
});

Deno.test("a WebSocket or event-stream client that stays connected is closed, and it exits 0", async () => {
  await using app = start(
    `const web = service({ name: "web", start(ctx) {
      say(serve(ctx, { port: 0 }, ({ headers }, { upgrade }) => headers.has("upgrade") ? upgrade().response
        : new Response(new ReadableStream(), { headers: { "content-type": "text/event-stream" } })));
    } });
    await main({ name: "demo", services: [web] });`,
    { env: { ADMIN_ADDR: "127.0.0.1:0", ADMIN_TOKEN: "open-sesame" } },
  );
  await app.ready();
  const [admin, [web]] = [await app.adminUrl(), await app.printed(/^http:\S+/)];
  const socket = new WebSocket(web.replace("http", "ws"));
  const closed = new Promise((resolve) => socket.onclose = resolve);
  await new Promise((resolve) => socket.onopen = resolve);
  const headers = { authorization: "Bearer open-sesame" };
  const streams = [await fetch(web), await fetch(`${admin}/api/events`, { headers })];
  assert.deepEqual(streams.map(({ status }) => status), [200, 200]);

  app.kill();
  await Promise.all(streams.map((stream) => stream.text()));
  assert.equal((await closed).code, 1001);
  assert.equal((await app.exited).code, 0, app.stderr);
  assert.equal(app.log("cut off requests that had not finished"), undefined);
});
