/**
 * The client lets go of a socket by removing all its listeners. Deno may still raise an error on it
 * afterwards, such as a reset or a TLS alert, and with no listener that would end the process.
 */
import * as client from "@nats-io/transport-node";
import type { Socket } from "node:net";

type Hear = (error: Error) => void;

function keepListening(socket: Socket | undefined, hear: Hear): void {
  if (socket === undefined || Object.hasOwn(socket, "removeAllListeners")) return;
  const remove = socket.removeAllListeners.bind(socket);
  socket.removeAllListeners = (...event) => remove(...event).off("error", hear).on("error", hear);
  socket.on("error", hear);
}

/** Sees each socket that a transport takes. */
function watchSockets<T extends object>(transport: T, hear: Hear): T {
  for (const field of ["socket", "pending"]) {
    let socket: Socket | undefined;
    Object.defineProperty(transport, field, {
      get: () => socket,
      set: (value) => keepListening(socket = value, hear),
    });
  }
  return transport;
}

/** The client's `connect`, except that every error of this connection's sockets goes to `hear`. */
export function connect(
  options: client.NodeConnectionOptions,
  hear: Hear,
): Promise<client.NatsConnection> {
  const connecting = client.connect(options);
  // That call has made this factory for itself, and has not used it yet.
  const transports = client.getTransportFactory();
  const make = transports.factory!;
  transports.factory = () => watchSockets(make(), hear);
  return connecting;
}
