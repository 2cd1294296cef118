/** An SSH channel as the streams of one request. */
import { Buffer } from "node:buffer";
import type { Writable } from "node:stream";
// @ts-types="@types/ssh2"
import type { ServerChannel } from "ssh2";
import { pause, type Sink, type Stdio, unlessAborted } from "../io.ts";
import { ByteQueue } from "./bytes.ts";
import type { Socket } from "./socket.ts";

/** Above this the client's window is not renewed. */
const HIGH_WATER = 1_048_576;
/** The high-water mark and a whole window: more than a client that keeps to it can have sent. */
const MAX_UNREAD = 4 * 1_048_576;

/** Takes the channel's data as ssh2 hands it over, without the stream's own buffers. */
function inputOf(channel: ServerChannel, socket: Socket, signal: AbortSignal): Stdio["input"] {
  const unread = new ByteQueue();
  let arrived = Promise.withResolvers<void>();
  let ended = false;
  channel.push = (chunk: Uint8Array | null) => {
    if (chunk === null) ended = true;
    else if (unread.length > MAX_UNREAD) socket.destroy();
    else unread.add(chunk);
    arrived.resolve();
    return unread.length < HIGH_WATER;
  };
  return (async function* () {
    while (unread.length > 0 || !ended) {
      if (unread.length === 0) {
        await unlessAborted((arrived = Promise.withResolvers()).promise, signal);
        continue;
      }
      const chunk = unread.take();
      channel._read(0); // Renews the window.
      yield chunk;
    }
    // ssh2 also ends the input when the connection drops, but the signal has aborted by then.
    signal.throwIfAborted();
  })();
}

/** Meanwhile ssh2 queues all that the client's window has room for, which may be gigabytes. */
function isChangingKeys(channel: ServerChannel): boolean {
  const { _client } = channel as unknown as { _client: { _protocol: { _kexinit?: unknown } } };
  return _client._protocol._kexinit !== undefined;
}

/** The channel's streams. They wait for both the client's window and the socket. */
export function stdioOf(channel: ServerChannel, socket: Socket, signal: AbortSignal): Stdio {
  let turn = Promise.resolve();
  const sink = (stream: Writable): Sink => (chunk) =>
    turn = turn.then(async () => {
      await socket.room();
      while (isChangingKeys(channel) && !socket.destroyed) await pause(1);
      const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      await new Promise((resolve) => stream.write(bytes, resolve));
      // ssh2 resumes one stream when the window opens, and keeps the chunk that last had to wait,
      // which it would send again in place of the other's. So the two take turns, and it forgets.
      Object.assign(channel, { _chunk: null, _chunkcb: null, _chunkErr: null, _chunkcbErr: null });
    });
  channel.on("error", () => socket.destroy());
  channel.stderr.on("error", () => {});
  return {
    input: inputOf(channel, socket, signal),
    stdout: sink(channel),
    stderr: sink(channel.stderr),
    signal,
  };
}
