/** The middleware that comes with Troupe. It uses the same seam as yours: `mesh.use`. */
export { circuitBreaker, type CircuitBreakerOptions } from "./circuit_breaker.ts";
export { CircuitOpenError, InvalidMessageError } from "../errors/middleware.ts";
export { retry, type RetryOptions } from "./retry.ts";
export type { MiddlewareScope } from "./scope.ts";
export { validate } from "./validate.ts";
