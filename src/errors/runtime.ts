/** The errors that the runtime raises. Each names the service that it is about. */

/** The base of every error that is about one service. */
export class ServiceError extends Error {
  /** The name of the class. */
  override name = "ServiceError";
  /** The name of the service. */
  readonly service: string;

  /** Makes an error about `service`. */
  constructor(service: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.service = service;
  }
}

/** A duplicate name, a missing need, a cycle, or the removal of a service that is needed. */
export class GraphError extends ServiceError {
  /** The name of the class. */
  override name = "GraphError";
  /** The services involved, each before the one that it needs. */
  readonly path: readonly string[];

  /** Makes an error about `service`, found along `path`. */
  constructor(service: string, message: string, path: readonly string[] = [service]) {
    super(service, message);
    this.path = path;
  }
}

/** A service failed for good, or failed to clean up. `cause` is what it threw. */
export class ServiceFailedError extends ServiceError {
  /** The name of the class. */
  override name = "ServiceFailedError";
}

/** A service did not become ready within its `startTimeout`. */
export class StartTimeoutError extends ServiceError {
  /** The name of the class. */
  override name = "StartTimeoutError";
}

/** A service did not stop by its deadline. */
export class StopTimeoutError extends ServiceError {
  /** The name of the class. */
  override name = "StopTimeoutError";
}

/** An `ask` got no reply within its `timeout`. */
export class AskTimeoutError extends ServiceError {
  /** The name of the class. */
  override name = "AskTimeoutError";
}

/** A mailbox had no room for a message. The handler did not run. */
export class MailboxFullError extends ServiceError {
  /** The name of the class. */
  override name = "MailboxFullError";
}

/** A service is not in the mesh, has stopped or failed, or can't be reached. */
export class ServiceUnavailableError extends ServiceError {
  /** The name of the class. */
  override name = "ServiceUnavailableError";
}

/** A service has no handler of the name that was called. */
export class UnknownHandlerError extends ServiceError {
  /** The name of the class. */
  override name = "UnknownHandlerError";
}

/** Everything that went wrong during a stop. */
export class StopError extends AggregateError {
  /** The name of the class. */
  override name = "StopError";
  /** One error for each thing that went wrong. */
  declare errors: ServiceError[];
  /** The services that did not stop cleanly. */
  readonly services: readonly string[];

  /** Gathers `errors`; the message repeats the first 20. */
  constructor(errors: readonly ServiceError[]) {
    const lines = errors.slice(0, 20).map((error) => error.message);
    if (errors.length > lines.length) lines.push(`and ${errors.length - lines.length} more`);
    super(errors, `The stop was not clean: ${lines.join("; ")}`);
    this.services = [...new Set(errors.map((error) => error.service))];
  }
}

/** A channel was closed before a send or a receive could finish. */
export class ChannelClosedError extends Error {
  /** The name of the class. */
  override name = "ChannelClosedError";
  /** The value that could not be sent. */
  readonly value: unknown;

  /** Makes the error; a failed send passes its `value`. */
  constructor(message: string, value?: unknown) {
    super(message);
    this.value = value;
  }
}
