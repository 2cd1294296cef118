import * as v from "valibot";

const MAX_BODY_BYTES = 64 * 1024;

/** A request that we turn down, with the status and the reason that the client gets. */
export class Refusal extends Error {
  constructor(readonly status: number, reason: string) {
    super(reason);
  }
}

/** Reads a request's JSON body, which must be small and must fit `schema`. */
export async function readBody<T>(request: Request, schema: v.GenericSchema<T>): Promise<T> {
  const chunks: BlobPart[] = [];
  let size = 0;
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) {
      throw new Refusal(413, `the body must be at most ${MAX_BODY_BYTES} bytes`);
    }
    chunks.push(chunk);
  }
  const json = await new Response(new Blob(chunks)).json().catch((error) => {
    throw new Refusal(400, `the body must be JSON: ${error.message}`);
  });
  const result = v.safeParse(schema, json);
  if (result.success) return result.output;
  const reasons = result.issues.map((issue) =>
    `${v.getDotPath(issue) ?? "body"}: ${issue.message}`
  );
  throw new Refusal(400, reasons.join("; "));
}
