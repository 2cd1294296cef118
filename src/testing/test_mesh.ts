import { Mesh, type MeshOptions, type Named, type Service, StopError } from "../../mod.ts";
import { checkKeys, invalid } from "../actor/checks.ts";
import { is } from "../errors/mod.ts";
import { MESH_OPTIONS } from "../mesh/options.ts";
import { Clock, settle } from "./clock.ts";
import { feedDurables } from "./durables.ts";
import { nameOf, record, type Recording } from "./recorder.ts";
import { watchTimers } from "./timer_watch.ts";
import { activity, drive, isBusy, isInTransition, waitUntil } from "./waiting.ts";

/** Options of a mesh under test. Its log is recorded at every level, and not printed. */
export interface TestMeshOptions extends MeshOptions {
  /** Runs before the services are added: the place for middleware, bridges and listeners. */
  setup?(mesh: Mesh): unknown;
  /** Lets services fail, other than by `crash`, without failing the test. */
  allowFailures?: boolean;
  /** Lets timers outlive the mesh without failing the test. */
  allowTimers?: boolean;
}

/** How long a wait of a test may take. */
export interface TestWaitOptions {
  /** In ms. Default: 10 s of real time, or an hour of virtual time. */
  timeout?: number;
}

/** A running mesh under test. Under `VirtualTime`, each of its waits moves time on as needed. */
export interface TestMesh extends Recording, AsyncDisposable {
  /** Waits until no message is queued or being handled, and no service is starting or stopping. */
  idle(options?: TestWaitOptions): Promise<void>;
  /** Waits until `condition` gives something truthy, and gives that. */
  until<T>(condition: () => T, options?: TestWaitOptions): Promise<NonNullable<T>>;
  /** Fails a running service, and waits until it runs again or has failed for good. */
  crash(service: Named | string, error?: Error): Promise<void>;
  /** Stops the mesh, and throws if a service failed, or left a task or a timer behind. */
  stop(): Promise<void>;
}

/**
 * Starts services in a mesh that records what they do. `await using` stops it, and fails the test
 * if a service failed, or left a task or a timer behind.
 *
 * @example
 * ```ts
 * import { service, topic } from "@troupe/mesh";
 * import { testMesh } from "@troupe/mesh/testing";
 *
 * const rang = topic<string>("bell.rang");
 * const porter = service({
 *   name: "porter",
 *   subscribes: { open: rang },
 *   start: (ctx) => ({ open: (door: string) => ctx.log.info("opened", { door }) }),
 * });
 *
 * await using test = await testMesh([porter]);
 * await test.mesh.publish(rang, "front");
 * await test.idle();
 * console.log(test.received(porter, "open"));
 * ```
 */
export async function testMesh(
  services: readonly (Service | Mesh)[],
  options: TestMeshOptions = {},
): Promise<TestMesh> {
  if (!Array.isArray(services)) {
    throw invalid("What testMesh() gets", "an array of services", services);
  }
  checkKeys("A test's options", options, [
    "setup",
    "allowFailures",
    "allowTimers",
    ...MESH_OPTIONS,
  ]);
  const { setup, allowFailures, allowTimers, log, ...rest } = options;
  const mesh = new Mesh({ name: "test", ...rest, log: quietly(log) });
  const recording = record(mesh);
  const crashes: Error[] = [];
  const endWatch = allowTimers ? () => [] : watchTimers();

  async function stop(): Promise<void> {
    const causes: unknown[] = [];
    await drive(mesh.stop(), mesh, "stop").catch((error) => {
      if (!(error instanceof StopError)) causes.push(error);
    });
    await (Clock.active?.advance(0).catch((error) => causes.push(error)) ?? settle());
    // The events also cover a stop that was over before this one, and each restart.
    causes.push(...recording.events("service stopped").flatMap(({ errors }) => errors));
    const problems = [...causes.map((error) => (error as Error).message), ...endWatch()];
    for (const { service, error } of allowFailures ? [] : recording.events("service failed")) {
      if (causes.includes(error) || crashes.some((crash) => is(error, crash))) continue;
      causes.push(error);
      problems.push(`"${service}" failed: ${error.message} (if it should, set allowFailures)`);
    }
    if (problems.length === 0) return;
    const lines = problems.slice(0, 20).map((problem) => `\n  - ${problem}`).join("");
    throw new Error(`The mesh under test did not end cleanly:${lines}`, { cause: causes[0] });
  }

  let stopping: Promise<void> | undefined;
  const test: TestMesh = {
    ...recording,
    idle: ({ timeout } = {}) =>
      waitUntil(
        () => !isInTransition(mesh) && !mesh.services().some(isBusy),
        (waited) => `The mesh was not idle within ${waited}: ${activity(mesh)}`,
        timeout,
      ),
    async until(condition, { timeout } = {}) {
      let value: ReturnType<typeof condition> | undefined;
      const explain = (waited: string) =>
        `${condition} did not become true within ${waited}: ${activity(mesh)}`;
      await waitUntil(() => Boolean(value ||= condition()), explain, timeout);
      if (value instanceof Promise) {
        throw new TypeError("The condition of until() must not be async");
      }
      return value!;
    },
    async crash(service, error = new Error("crashed by the test")) {
      const name = nameOf(service);
      const { state = "not in the mesh", isMesh } = mesh.service(name) ?? {};
      if (isMesh || (state !== "running" && state !== "starting")) {
        throw new Error(
          `Cannot crash "${name}": it is ${isMesh ? "a mesh, not a service" : state}`,
        );
      }
      crashes.push(error);
      mesh.fail(name, error);
      await waitUntil(
        () => !isInTransition(mesh) && !isInTransition(mesh.service(name) ?? mesh),
        (waited) => `"${name}" did not recover within ${waited}: ${activity(mesh)}`,
      );
    },
    stop: () => stopping ??= stop(),
    // After an explicit stop(), the test has already seen its outcome.
    [Symbol.asyncDispose]: () => stopping?.catch(() => {}) ?? test.stop(),
  };

  try {
    await setup?.(mesh);
    mesh.bridge(feedDurables());
    await mesh.add(...services);
    await drive(mesh.start(), mesh, "start");
  } catch (error) {
    await test.stop().catch(() => {}); // The failure to start is the one to show.
    throw error;
  }
  return test;
}

/** Log options that record everything, and print only if the test asks for a place or a format. */
export function quietly(log: MeshOptions["log"]): MeshOptions["log"] {
  const prints = log?.destination !== undefined || log?.format !== undefined;
  return { level: "debug", ...prints ? {} : { handler: () => {} }, ...log };
}
