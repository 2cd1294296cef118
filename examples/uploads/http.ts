import { service } from "@troupe/mesh";
import { serve } from "@troupe/mesh/app";
import { thumbnails } from "./thumbnails.ts";

const MAX_BYTES = 20 * 1024 * 1024;
const MAX_UPLOADS_AT_ONCE = 16;

function refuse(status: number, error: string): Response {
  return Response.json({ error }, { status });
}

/** `POST /thumbnails` takes a picture, and `GET /thumbnails/ID` gives its thumbnail. */
export const http = service({
  name: "http",
  needs: { thumbnails },
  start(ctx) {
    let uploads = 0;

    async function upload(request: Request): Promise<Response> {
      const type = request.headers.get("content-type")?.toLowerCase();
      const format = type === "image/png" ? "png" : type === "image/jpeg" && "jpeg";
      if (!format) return refuse(415, "the Content-Type must be image/png or image/jpeg");
      const length = request.headers.get("content-length");
      if (length === null) return refuse(411, "the request must have a Content-Length");
      if (Number(length) > MAX_BYTES) return refuse(413, `send at most ${MAX_BYTES} bytes`);
      const id = await ctx.deps.thumbnails.ask("make", { format, data: await request.bytes() });
      if (!id) return refuse(422, `the body is not a ${format} picture of up to 10000 by 10000`);
      return Response.json({ id }, { status: 201, headers: { location: `/thumbnails/${id}` } });
    }

    async function route(request: Request): Promise<Response> {
      const { pathname } = new URL(request.url);
      if (request.method === "POST" && pathname === "/thumbnails") {
        if (uploads >= MAX_UPLOADS_AT_ONCE) return refuse(503, "too many uploads; try again");
        uploads++;
        return await upload(request).finally(() => uploads--);
      }
      const id = request.method === "GET" && pathname.match(/^\/thumbnails\/([\w-]{36})$/)?.[1];
      const picture = id && await ctx.deps.thumbnails.ask("read", id);
      if (!picture) return refuse(404, "there is no such thumbnail; try POST /thumbnails");
      return new Response(picture.slice(), { headers: { "content-type": "image/png" } });
    }

    const url = serve(ctx, {
      port: Number(Deno.env.get("PORT") ?? 8080),
      onError(error) {
        ctx.log.error("request failed", { error });
        return refuse(503, "no thumbnail could be made; see the server's log");
      },
    }, route);
    console.log(`Ready for pictures. Try:
  curl -i ${url}/thumbnails -H 'Content-Type: image/jpeg' --data-binary @photo.jpg`);
  },
});
