// A service crashes, starts clean, and finds its mailbox as it left it.
import { Mesh, service } from "@troupe/mesh";

const tally = service({
  name: "tally",
  restart: { on: "failure", max: 3, within: 60_000 },
  start() {
    let total = 0n; // State lives here, so each start has its own.
    return {
      add: (digits: string) => void (total += BigInt(digits)),
      total: () => total,
    };
  },
});

await using mesh = new Mesh({ log: { level: "silent" } });
mesh.events.on("dead letter", ({ message }) => console.log(`could not add "${message}"`));
mesh.events.on("service restarting", ({ service }) => console.log(`restarting ${service}`));
await mesh.add(tally);
await mesh.start();

const ref = mesh.ref(tally);
for (const digits of ["100", "oops", "1", "2"]) await ref.tell("add", digits);
console.log(`total since the restart: ${await ref.ask("total")}`);
