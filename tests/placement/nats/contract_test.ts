import { Mesh } from "../../../mod.ts";
import { cluster } from "../../../src/placement/nats/mod.ts";
import { natsTest, startNats } from "../../support/nats.ts";
import { contract } from "../contract.ts";

contract({
  name: "nats",
  crosses: true,
  test: natsTest,
  isRemote: true,
  async place({ mesh, definition, defer }) {
    const server = await startNats({ jetstream: false });
    defer(() => server[Symbol.asyncDispose]());
    const home = new Mesh({ name: mesh.name, log: { level: "warn", handler() {} } });
    await home.add(definition);
    await cluster(home, { url: server.url });
    await cluster(mesh, { url: server.url, remote: [definition] });
    return { home, start: () => home.start() };
  },
});
