/** The services that an application has, and which of them a start takes. */
import { Mesh, type Named, type Service, service, type SubscribeTo } from "../../mod.ts";
import { listed } from "./problems.ts";

/** A service or a nested mesh, at any depth. */
export interface Part {
  readonly name: string;
  readonly definition: Service;
  readonly isMesh: boolean;
  /** The nested mesh that it is in. */
  readonly parent: string | undefined;
  readonly needs: readonly Named[];
  readonly subscriptions: readonly (SubscribeTo & { readonly topic: string })[];
}

export type Catalog = ReadonlyMap<string, Part>;

/** What a start takes. */
export interface Selection {
  readonly names: ReadonlySet<string>;
  /** The needs that it leaves out, each with a service that needs it. */
  readonly missing: ReadonlyMap<string, { readonly need: Named; readonly by: string }>;
}

function toPart(definition: Service, isMesh: boolean, parent?: string): Part {
  const subscriptions = Object.values(definition.subscribes ?? {}).map((value) => {
    const long = typeof value === "object" && "topic" in value ? value : { topic: value };
    return { ...long, topic: typeof long.topic === "string" ? long.topic : long.topic.name };
  });
  const needs = Object.values(definition.needs ?? {});
  return { name: definition.name, definition, isMesh, parent, needs, subscriptions };
}

/** Lists the services without adding them to a mesh, which would call their hooks. */
export function catalogOf(services: readonly (Service | Mesh)[]): Catalog {
  const parts = services.flatMap((top) => {
    if (!(top instanceof Mesh)) return toPart(service(top as never), false);
    const inner = top.services().map((one) =>
      toPart(one.definition, one.isMesh, one.parent ?? top.name)
    );
    return [toPart({ name: top.name }, true), ...inner];
  });
  const catalog = new Map<string, Part>();
  for (const part of parts) {
    if (catalog.has(part.name)) {
      throw new TypeError(`Two services are named "${part.name}": rename one, or list it once`);
    }
    catalog.set(part.name, part);
  }
  return catalog;
}

/** `names` with the services of the meshes among them, and, if asked, all that they need. */
export function expand(catalog: Catalog, names: Iterable<string>, withNeeds: boolean): Set<string> {
  const found = new Set(names);
  for (const name of found) {
    const part = catalog.get(name);
    if (part === undefined) found.delete(name);
    for (const need of part && withNeeds ? part.needs : []) found.add(need.name);
    if (!part?.isMesh) continue;
    for (const other of catalog.values()) if (other.parent === name) found.add(other.name);
  }
  return found;
}

/** The services that SERVICES_ENABLED picks. Unknown names add to the problems. */
export function enabled(
  catalog: Catalog,
  list: string | undefined,
  problems: string[],
): Set<string> {
  if (!list) return new Set(catalog.keys());
  const names = list.split(",").map((given) => {
    if (catalog.has(given)) return given;
    const alike = [...catalog.keys()].filter((name) => name.toLowerCase() === given.toLowerCase());
    if (alike.length === 1) return alike[0];
    problems.push(
      `SERVICES_ENABLED names "${given}", which is not a service. ` +
        `Choose from ${listed(catalog.keys())}, with commas between them`,
    );
    return given;
  });
  return expand(catalog, names, false);
}

/** Completes `chosen` with the meshes that hold them. `extra` has needs to meet, too. */
export function select(catalog: Catalog, chosen: Iterable<string>, extra?: Part): Selection {
  const names = new Set(chosen);
  for (const name of names) {
    const { parent } = catalog.get(name)!;
    if (parent !== undefined) names.add(parent);
  }
  const missing = new Map<string, { need: Named; by: string }>();
  for (const part of [...[...names].map((name) => catalog.get(name)!), ...extra ? [extra] : []]) {
    for (const need of part.needs) {
      if (!names.has(need.name)) missing.set(need.name, { need, by: part.name });
    }
  }
  return { names, missing };
}

/** Why a selection can't run without a cluster, and what to do. */
export function unmetNeeds(catalog: Catalog, { names, missing }: Selection): string[] {
  return [...missing].map(([name, { by }]) => {
    const otherwise = "or set NATS_URL to find it on another node";
    if (!catalog.has(name)) {
      return `"${by}" needs "${name}", which main() was not given. Add it to services, ${otherwise}`;
    }
    const leaves = [...names].filter((one) => !catalog.get(one)!.isMesh);
    const whole = [...expand(catalog, leaves, true)].join();
    return `SERVICES_ENABLED leaves out "${name}", which "${by}" needs. ` +
      `Set SERVICES_ENABLED=${whole}, ${otherwise}`;
  });
}

/** The top-level services of a selection, with what it leaves out removed from nested meshes. */
export async function prune(
  services: readonly (Service | Mesh)[],
  { names }: Selection,
): Promise<(Service | Mesh)[]> {
  const kept = services.filter(({ name }) => names.has(name));
  for (const mesh of kept.filter((one) => one instanceof Mesh)) {
    for (;;) {
      const all = mesh.services();
      const unwanted = all.filter(({ name }) => !names.has(name));
      if (unwanted.length === 0) break;
      const needed = new Set(all.flatMap(({ needs, parent }) => [...needs, parent]));
      const free = unwanted.filter(({ name }) => !needed.has(name));
      // If none is free, the mesh says why.
      for (const one of free.length > 0 ? free : unwanted) await mesh.remove(one);
    }
  }
  return kept;
}
