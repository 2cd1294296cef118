/** `lockbox installer`: writes an install script for an image built on lockbox. */
import { readText } from "../../src/text/decode.ts";
import { parseConfig } from "./config.ts";
import { renderInstaller } from "./render.ts";

const USAGE = `Usage: lockbox installer CONFIG > install.sh

Writes the install script for an image built on lockbox. CONFIG is a YAML file:

  name: myapp                  # the command, ~/.myapp/ and the compose service
  image: owner/myapp           # the image to pull
  repo: owner/docker-myapp     # the GitHub repository that holds install.sh
  volumes:
    - { flag: -m, env: MODELS, mount: "/models:ro", default: ./models, description: Models }
  environment:
    - { flag: -w, env: WORKERS, container_env: APP_WORKERS, default: 4, description: Workers }`;

function readConfig(file: string): string {
  try {
    return readText(file);
  } catch (error) {
    if (error instanceof TypeError || error instanceof RangeError) throw error;
    const reason = (error as Error).message.replace(/ \(os error.*/s, "");
    throw new Error(`Cannot read ${file}: ${reason}`, { cause: error });
  }
}

/** Runs the command on the words after `installer`, and gives its exit code. */
export async function installerCommand(args: string[]): Promise<number> {
  if (args.includes("--help") || args.includes("-h")) {
    console.log(USAGE);
    return 0;
  }
  const flag = args.find((arg) => arg.startsWith("-"));
  if (flag !== undefined || args.length !== 1) {
    const problem = flag ? `unknown flag ${flag}` : `expected one config file, got ${args.length}`;
    console.error(`Error: ${problem}\n${USAGE.split("\n")[0]}`);
    return 2;
  }
  try {
    const config = parseConfig(readConfig(args[0]), args[0]);
    for (const warning of config.warnings) console.error(`Warning: ${warning}`);
    const script = new TextEncoder().encode(renderInstaller(config));
    for (let at = 0; at < script.length;) at += await Deno.stdout.write(script.subarray(at));
    return 0;
  } catch (error) {
    console.error(`Error: ${(error as Error).message}`);
    return 1;
  }
}
