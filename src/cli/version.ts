import manifest from "../../deno.json" with { type: "json" };

/** The name of Troupe's package. */
export const PACKAGE: string = manifest.name;

/** The version of this copy of it. */
export const VERSION: string = manifest.version;
