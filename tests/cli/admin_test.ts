import assert from "node:assert/strict";
import { Mesh, service } from "../../mod.ts";
import { admin } from "../../src/admin/mod.ts";
import { freePort } from "../support/system.ts";
import { emptyFolder, refused, succeeded, utf16 } from "./support.ts";

const TOKEN = "a-token-for-tests";
const ODD = "odd/name?#%";

const counter = service({
  name: "counter",
  start(ctx) {
    let total = 0;
    return {
      add: (n) => total += n,
      echo: (message) => message,
      say: (text) => ctx.log.warn(text),
      fail() {
        throw new Error("no \x1b[31mluck");
      },
      hang: (_, { signal }) => new Promise((resolve) => signal.onabort = resolve),
    };
  },
});

Deno.test("managing a running application", async (t) => {
  await using mesh = new Mesh({ log: { destination() {} } });
  const server = admin({ address: "127.0.0.1:0", token: TOKEN });
  await mesh.add(server, counter, { name: ODD, start: () => ({ hi: () => "hi" }) });
  await mesh.start();
  const url = await mesh.ref(server).ask("url");
  const { host, port } = new URL(url);
  using dir = emptyFolder({ env: { ADMIN_ADDR: host, ADMIN_TOKEN: TOKEN } });
  const ok = async (...args) => succeeded(await dir.troupe(...args));

  await t.step("call takes JSON from the line or stdin, and prints the reply", async () => {
    assert.equal(await ok("call", "counter", "add", "5"), "5");
    assert.equal(await ok("call", "counter", "add", "-2"), "3");
    assert.equal(await ok("call", "counter", "echo", '{"a":1}'), '{\n  "a": 1\n}');
    assert.equal(await ok("call", ODD, "hi"), '"hi"');
    const input = utf16('{"é":\n"\\u009b"}');
    const piped = dir.launchTroupe(["call", "counter", "echo", "-", "--json"], { input });
    assert.equal(succeeded(await piped.exited), '{"é":"\\u009b"}');
  });

  await t.step("call says why it failed, in text that can't drive a terminal", async () => {
    refused(await dir.troupe("call", "counter", "echo", "tea"), /must be JSON/, 2);
    refused(await dir.troupe("call", "counter", "ad"), /no handler "ad"; it has: add/);
    refused(await dir.troupe("call", "counter", "fail"), /no \\u001b\[31mluck/);
    refused(await dir.troupe("call", "counter", "hang", "--timeout", "0.05s"), /50 ms/);
    const input = " ".repeat(2 ** 20 + 1);
    refused(await dir.launchTroupe(["call", "counter", "echo", "-"], { input }).exited, /1 MiB/);
  });

  await t.step("restart gives a fresh service, and ps counts it", async () => {
    assert.equal(await ok("restart", "counter"), "counter is running");
    assert.equal(await mesh.ref(counter).ask("add", 0), 0);
    assert.equal(JSON.parse(await ok("restart", "counter", "--json")).restarts, 2);
    refused(await dir.troupe("restart", "countr"), /no service "countr"; there are: .*counter/);
    assert.match(await ok("ps"), /^NAME +STATE[^]*^counter +running +- +local +2 +0 +\d+$/m);
    const names = JSON.parse(await ok("ps", "--json")).map(({ name }) => name);
    assert.deepEqual(names, ["admin", "counter", ODD]);
  });

  await t.step("the settings come from where the application's do", async () => {
    const bare = async (...args) => {
      const command = [
        "env",
        "-u",
        "ADMIN_ADDR",
        "-u",
        "ADMIN_TOKEN",
        Deno.execPath(),
        "run",
        "-A",
      ];
      const main = new URL("../../src/cli/main.ts", import.meta.url).href;
      return await dir.in("services").start([...command, main, "ps", ...args]).exited;
    };
    dir.write("deno.json", "{}");
    dir.write("services/token", utf16(`${TOKEN}\n`));
    refused(await bare("--addr", port), /needs a token. Set ADMIN_TOKEN/);
    succeeded(await bare("--addr", `${url}/`, "--token-file", "token"));
    dir.write(".env", "ADMIN_TOKEN=wrong\n");
    refused(await bare("--addr", host), /refused the token/);
    dir.write(".env", utf16(`ADMIN_TOKEN="${TOKEN}"\nADMIN_ADDR=${host}\n`));
    succeeded(await bare());
    dir.write(".env", "CONFIG_FILE=staging.yaml\n");
    dir.write("staging.yaml", `ADMIN_TOKEN: ${TOKEN}\nADMIN_ADDR: ${host}\n`);
    succeeded(await bare());
    dir.write("staging.yaml", `ADMIN_ADDR: [${host}\n`);
    refused(await bare(), /staging.yaml/);
    succeeded(await bare("--addr", host, "--token-file", "token"));
    dir.write(".env", "ADMIN_ADDR=off\n");
    refused(await bare(), /turns the admin server off/);
  });

  await t.step("no proxy gets a request that is for this machine", async () => {
    const listen = { hostname: "127.0.0.1", port: 0, onListen() {} };
    await using proxy = Deno.serve(listen, () => new Response("", { status: 502 }));
    const through = `http://127.0.0.1:${proxy.addr.port}`;
    const env = { HTTP_PROXY: through, http_proxy: through, NO_PROXY: "", no_proxy: "other" };
    assert.match(succeeded(await dir.launchTroupe(["ps"], { env }).exited), /counter/);
  });

  await t.step("logs filters, and follows until the application stops", async () => {
    await mesh.ref(counter).ask("say", "first\nline");
    assert.match(
      await ok("logs", "counter", "-n", "1"),
      /^[\d:.]+ WARN +\[counter\] first\\nline$/,
    );
    const lines = (await ok("logs", "--level", "warn", "--json")).split("\n").map((l) =>
      JSON.parse(l)
    );
    assert.deepEqual([...new Set(lines.map(({ level }) => level))], ["warn"]);
    refused(await dir.troupe("logs", "countr"), /no service "countr"/);

    await using follower = dir.launchTroupe(["logs", "counter", "-f", "-n", "1"]);
    await follower.printed(/first/);
    await mesh.ref(counter).ask("say", "second");
    await follower.printed(/second/);
    await mesh.stop();
    assert.match(succeeded(await follower.exited), /^[^\n]*first[^\n]*\n[^\n]*second/);
  });
});

Deno.test("an address with no admin server gets a plain answer", async () => {
  using dir = emptyFolder();
  const ps = (address, ...args) => dir.troupe("ps", "--addr", address, ...args);
  refused(await ps(`127.0.0.1:${freePort()}`), /Cannot reach .* Is the application running\?/);
  refused(await ps("no such address"), /must be HOST:PORT/, 2);

  const listen = { hostname: "127.0.0.1", port: 0, onListen() {} };
  await using other = Deno.serve(listen, () => new Response("<html>"));
  refused(await ps(`${other.addr.port}`), /no admin server of Troupe's/);
  using silent = Deno.listen(listen);
  refused(await ps(`${silent.addr.port}`, "--timeout", "1"), /gave no answer in 1 ms/);
});
