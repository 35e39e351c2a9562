// Serves the web page on loopback, for `dev`. It is never given a key, so no request can get one out of it.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { getMimeType } from "hono/utils/mime";
import { type PageFiles, type PageOptions, pageFiles } from "../deploy/page-files.ts";
import { messageOf } from "../shared/base/errors.ts";
import { isFree, LOOPBACK, localUrl } from "./layout.ts";

const HEADERS = {
  "cache-control": "no-cache",
  "content-security-policy": "frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

export interface PageServer {
  url: string;
  stop(): void;
}

/** Listens on any port if `preferredPort` is taken. The page is built when it is first asked for. */
export async function servePage(options: PageOptions, preferredPort = 0): Promise<PageServer> {
  let files: Promise<PageFiles> | undefined;

  async function answer({ headers, url = "/" }: IncomingMessage): Promise<[number, Uint8Array | string, string?]> {
    // Stops DNS rebinding: a site that points its own name at loopback could otherwise read the samples.
    const ownName = [LOOPBACK, "localhost"].includes(headers.host?.replace(/:\d+$/, "") ?? "");
    if (!ownName) return [403, `The page is served only under the names ${LOOPBACK} and localhost.`];
    const name = url.split("?")[0].slice(1) || "index.html";
    files ??= pageFiles(options);
    const file = (await files).get(name);
    return file ? [200, file, getMimeType(name)] : [404, "There is no such file."];
  }

  const server = createServer(async (request: IncomingMessage, response: ServerResponse) => {
    const [status, body, type = "text/plain"] = await answer(request).catch((error: unknown): [number, string] => [
      500,
      `The page cannot be built: ${messageOf(error)}`,
    ]);
    response.writeHead(status, { ...HEADERS, "content-type": type }).end(body);
  });
  const usable = preferredPort < 2 ** 16 && (await isFree(preferredPort));
  await once(server.listen(usable ? preferredPort : 0, LOOPBACK), "listening");
  return {
    url: `${localUrl((server.address() as AddressInfo).port)}/`,
    stop: () => server.close().closeAllConnections(),
  };
}
