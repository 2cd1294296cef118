/** An SSH channel as the streams of one request. */
import { Buffer } from "node:buffer";
import type { Writable } from "node:stream";
// @ts-types="@types/ssh2"
import type { ServerChannel } from "ssh2";
import { type Sink, type Stdio, unlessAborted } from "../io.ts";
import type { Socket } from "./socket.ts";

async function* inputOf(channel: ServerChannel, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  // The stream's own iterator would close the channel when it ends.
  let arrived = Promise.withResolvers<void>();
  const wake = () => arrived.resolve();
  channel.on("readable", wake).on("end", wake);
  for (;;) {
    const chunk = channel.read();
    if (chunk) yield chunk;
    // ssh2 also ends the stream when the connection drops, but the signal has aborted by then.
    else if (channel.readableEnded) return signal.throwIfAborted();
    else await unlessAborted((arrived = Promise.withResolvers()).promise, signal);
  }
}

/** The channel's streams. They wait for both the client's window and the socket. */
export function stdioOf(channel: ServerChannel, socket: Socket, signal: AbortSignal): Stdio {
  let turn = Promise.resolve();
  const sink = (stream: Writable): Sink => (chunk) =>
    turn = turn.then(async () => {
      await socket.room();
      const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      await new Promise((resolve) => stream.write(bytes, resolve));
      // ssh2 resumes one stream when the window opens, and keeps the chunk that last had to wait,
      // which it would send again in place of the other's. So the two take turns, and it forgets.
      Object.assign(channel, { _chunk: null, _chunkcb: null, _chunkErr: null, _chunkcbErr: null });
    });
  channel.on("error", () => socket.destroy());
  channel.stderr.on("error", () => {});
  return {
    input: inputOf(channel, signal),
    stdout: sink(channel),
    stderr: sink(channel.stderr),
    signal,
  };
}
