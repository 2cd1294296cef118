import { type HandlersOf, Mesh, type Named, type Ref, type Service } from "../../mod.ts";
import { invalid } from "../actor/checks.ts";
import { type Fake, fake } from "./fake.ts";
import { nameOf } from "./recorder.ts";
import { type TestMesh, testMesh, type TestMeshOptions } from "./test_mesh.ts";

/** Fakes for the needs of the service `S`, under the keys that they have in `ctx.deps`. */
export type Fakes<S extends Service> = {
  readonly [K in keyof NonNullable<S["needs"]>]?: Fake<NonNullable<S["needs"]>[K]>;
};

/** Options of one service under test. */
export interface TestServiceOptions<S extends Service> extends Omit<TestMeshOptions, "config"> {
  /** Handlers for its needs. A need that is left out gets a fake with no handlers. */
  fakes?: Fakes<S>;
  /** Real services to run beside it. A need that is among them is not faked. */
  services?: readonly (Service | Mesh)[];
  /** What the `config` schemas read. Default: `{}`. */
  config?: unknown;
}

/** One running service under test, in a mesh of fakes. */
export interface TestService<S extends Service> extends TestMesh {
  /** Its address. */
  readonly ref: Ref<HandlersOf<S>>;
  /** Fails a service, by default this one, and waits until it runs again or has failed for good. */
  crash(service?: Named | string, error?: Error): Promise<void>;
}

/**
 * Starts one service, with typed fakes for its needs. Otherwise it is like {@linkcode testMesh}.
 *
 * @example
 * ```ts
 * import { service } from "@troupe/mesh";
 * import { testService } from "@troupe/mesh/testing";
 *
 * const prices = service({ name: "prices", start: () => ({ of: (item: string) => item.length }) });
 * const till = service({
 *   name: "till",
 *   needs: { prices },
 *   start: (ctx) => ({ twice: async (item: string) => 2 * await ctx.deps.prices.ask("of", item) }),
 * });
 *
 * await using test = await testService(till, { fakes: { prices: { of: () => 21 } } });
 * console.log(await test.ref.ask("twice", "tea"), test.received(prices, "of"));
 * ```
 */
export async function testService<S extends Service>(
  service: S,
  options: TestServiceOptions<NoInfer<S>> = {},
): Promise<TestService<S>> {
  if (typeof service?.name !== "string") {
    throw invalid("A service", "an object with a name", service);
  }
  const { fakes = {}, services = [], config, ...rest } = options;
  const needs = service.needs ?? {};
  const given = fakes as Record<string, Fake<Named>>;
  const stray = Object.keys(given).find((key) => !Object.hasOwn(needs, key));
  if (stray !== undefined) {
    const keys = Object.keys(needs).join(", ") || "it has none";
    throw invalid("Each key of fakes", `a key of the needs of "${service.name}" (${keys})`, stray);
  }
  const real = new Set(
    services.flatMap((one): Named[] => one instanceof Mesh ? [one, ...one.services()] : [one]).map(
      nameOf,
    ),
  );
  const standIns = new Map<string, Service>();
  for (const [key, need] of Object.entries(needs)) {
    if (given[key] || !(real.has(need.name) || standIns.has(need.name))) {
      standIns.set(need.name, fake(need, given[key]));
    }
  }
  const test = await testMesh([...standIns.values(), ...services, service], {
    ...rest,
    config: () => config,
  });
  return {
    ...test,
    ref: test.mesh.ref(service),
    crash: (other = service, error) => test.crash(other, error),
  };
}
