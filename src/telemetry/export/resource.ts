import { type Resource, resourceFromAttributes } from "@opentelemetry/resources";
import type { Installation } from "../telemetry.ts";
import { attributesOf } from "./variables.ts";

/** Tells this process's cumulative values from those of its replicas. */
const INSTANCE = crypto.randomUUID();

/** Who is reporting. */
export function resourceOf({ env, common: { app, build, ...fields } }: Installation): Resource {
  return resourceFromAttributes({
    ...fields,
    "service.name": app,
    ...build ? { "service.version": build } : {},
    "service.instance.id": INSTANCE,
    "process.runtime.name": "deno",
    "process.runtime.version": Deno.version.deno,
    ...attributesOf(env),
  });
}
