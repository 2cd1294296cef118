/** What an install lets its user set, in `.env` and with flags. */

/** One setting of an install. */
export interface Setting {
  /** How the wrapper checks a value. */
  kind: "port" | "folder" | "text" | "unit" | "number" | "size";
  /** Its name in `.env`, after the prefix. */
  env: string;
  /** The flag that the config gives it, beside the long one that comes from `env`. */
  flag?: string;
  /** Its value until the user gives another. */
  default: string;
  /** Its line in the wrapper's help. */
  description: string;
}

/** The port, which comes first in `.env`. */
export const PORT: Setting = {
  kind: "port",
  env: "PORT",
  default: "2222",
  description: "SSH port on the host, or ADDRESS:PORT",
};

/** The hardware settings, which come last in `.env`. */
export const RESOURCES: readonly Setting[] = [
  { kind: "unit", env: "PROCESSING_UNIT", default: "cpu", description: "cpu, cuda or rocm" },
  { kind: "text", env: "GPUS", default: "all", description: "GPUs to expose: all, 0 or 0,1" },
  { kind: "number", env: "CPUS", default: "0", description: "CPU limit, such as 0.5; 0 for none" },
  { kind: "size", env: "MEMORY", default: "0", description: "RAM limit, such as 4g; 0 for none" },
  { kind: "size", env: "SWAP", default: "0", description: "Swap on top of the RAM limit" },
];

/** `DATA_DIR` gives `--data-dir`. */
export function longFlag(env: string): string {
  return `--${env.toLowerCase().replaceAll("_", "-")}`;
}
