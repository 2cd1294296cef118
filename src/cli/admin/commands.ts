/** `troupe ps`, `logs`, `restart` and `call`. */
import { table } from "../../app/cli/table.ts";
import { escapeText, formatPretty } from "../../log/format.ts";
import type { LogRecord } from "../../log/types.ts";
import { decodeText } from "../../text/decode.ts";
import { Failure, note, print, step } from "../terminal.ts";
import { Client, type ClientOptions } from "./client.ts";

/** What the admin server takes, in bytes. */
const MAX_MESSAGE = 1024 * 1024;

type Options = ClientOptions & { readonly json?: boolean };

interface Row {
  name: string;
  state: string;
  restarts: number;
  placement: string;
  health: { healthy: boolean } | null;
  error?: { message?: string } | null;
  mailbox: { queued: number; capacity: number; handled: number };
}

type Line = Omit<LogRecord, "time"> & { time: string };

function toJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).split("\n").map(escapeText).join("\n");
}

export async function ps(options: Options): Promise<void> {
  const services = await (await Client.open(options)).json<Row[]>({ path: ["services"] });
  if (options.json) return await print(toJson(services));
  const heading = ["NAME", "STATE", "HEALTH", "PLACEMENT", "RESTARTS", "QUEUED", "HANDLED"];
  const rows = services.map(({ name, state, health, placement, restarts, mailbox, error }) => [
    name,
    state,
    health === null ? "-" : health.healthy ? "ok" : "failing",
    placement,
    `${restarts}`,
    `${mailbox.queued}`,
    `${mailbox.handled}`,
    error?.message?.slice(0, 80) ?? "",
  ]);
  await print(table([[...heading, rows.some((row) => row.at(-1)) ? "LAST ERROR" : ""], ...rows]));
}

export async function logs(
  service: string | undefined,
  options: Options & { follow?: boolean; lines: number; level?: string },
): Promise<void> {
  const client = await Client.open(options);
  const { follow, lines: limit, level } = options;
  const request = { path: ["logs"], query: { service, limit, level } };
  const color = !Deno.noColor && Deno.stdout.isTerminal();
  const show = (line: Line) =>
    print(
      options.json ? toJson(line) : formatPretty({ ...line, time: new Date(line.time) }, color),
    );

  const recent = await client.json<Line[]>(request);
  // A typo must not pass for a quiet service.
  if (service && recent.length === 0) await client.json({ path: ["services", service] });
  if (!follow) {
    for (const line of recent) await show(line);
    return;
  }
  const stream = client.events({ ...request, query: { ...request.query, follow } });
  for await (const { event, data } of stream) {
    if (event === "log") await show(JSON.parse(data));
    if (event === "gap") note(`${JSON.parse(data).missed} lines were missed.`);
  }
  note("The application has stopped.");
}

export async function restart(name: string, options: Options): Promise<void> {
  const client = await Client.open(options);
  const send = () => client.json<Row>({ method: "POST", path: ["services", name, "restart"] });
  if (options.json) return await print(toJson(await send()));
  const { state } = await step(`Restarting ${name}`, send);
  await print(escapeText(`${name} is ${state}`));
}

async function readInput(): Promise<string> {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  for await (const chunk of Deno.stdin.readable) {
    if ((size += chunk.length) > MAX_MESSAGE) throw new Failure("A message may be at most 1 MiB");
    chunks.push(chunk);
  }
  return decodeText(await new Blob(chunks).bytes(), "the message");
}

export async function call(
  name: string,
  handler: string,
  message: string | undefined,
  options: Options,
): Promise<void> {
  const body = message === "-" ? await readInput() : message;
  try {
    if (body !== undefined) JSON.parse(body);
  } catch {
    throw new Failure(
      `The message must be JSON. Quote it for the shell, as in '{"id":1}' or '"some text"'`,
      2,
    );
  }
  const { reply } = await (await Client.open(options)).json<{ reply: unknown }>({
    method: "POST",
    path: ["services", name, "call", handler],
    query: { timeout: options.timeout },
    body,
  });
  await print(toJson(reply, options.json ? undefined : 2));
}
