/** `deno task soak [PART…] [--seconds N] [--seeds N]`: the tests that are too long for CI. */
import { parseArgs } from "node:util";
import { soakLockbox } from "./soak/lockbox.ts";
import { soakShop } from "./soak/shop.ts";
import { soakSimulation } from "./soak/simulation.ts";

const PARTS = { simulation: soakSimulation, shop: soakShop, lockbox: soakLockbox };
const NAMES = Object.keys(PARTS) as (keyof typeof PARTS)[];

function readArguments() {
  try {
    const { values, positionals } = parseArgs({
      args: Deno.args,
      allowPositionals: true,
      options: {
        seconds: { type: "string", default: "600" },
        seeds: { type: "string", default: "100000" },
      },
    });
    const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
    if (unknown !== undefined) throw new Error(`There is no part "${unknown}"`);
    for (const [flag, value] of Object.entries(values)) {
      if (!/^[1-9]\d*$/.test(value)) throw new Error(`--${flag} must be a whole number from 1`);
    }
    const parts = NAMES.filter((name) => positionals.length === 0 || positionals.includes(name));
    return { parts, seconds: Number(values.seconds), seeds: Number(values.seeds) };
  } catch (error) {
    console.error((error as Error).message);
    console.error(`Usage: deno task soak [${NAMES.join("|")}…] [--seconds N] [--seeds N]`);
    Deno.exit(2);
  }
}

const { parts, ...sizes } = readArguments();
for (const name of parts) {
  console.log(`== ${name}`);
  await PARTS[name](sizes).catch((error) => {
    console.error(error);
    Deno.exitCode = 1;
  });
}
console.log(Deno.exitCode === 0 ? "Every part held." : "A part failed; see above.");
