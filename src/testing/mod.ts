/**
 * A kit for testing services: one alone among typed fakes, or several together; on real or virtual
 * time; with a record of what they published, received and logged; and under simulated faults.
 *
 * @module
 */
export { type Fake, fake, type MessageOf } from "./fake.ts";
export type { Faults } from "./faults.ts";
export type { Recording } from "./recorder.ts";
export {
  simulate,
  type Simulation,
  SimulationError,
  type SimulationOptions,
  type SimulationResult,
} from "./simulate.ts";
export {
  type TestMesh,
  testMesh,
  type TestMeshOptions,
  type TestWaitOptions,
} from "./test_mesh.ts";
export {
  type Fakes,
  type TestService,
  testService,
  type TestServiceOptions,
} from "./test_service.ts";
export { VirtualTime } from "./virtual_time.ts";
