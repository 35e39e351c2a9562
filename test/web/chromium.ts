// What the tests in a browser share.
import { once } from "node:events";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { getMimeType } from "hono/utils/mime";
import { chromium } from "playwright-core";

const CHROMIUM = process.env.PRIVATEMDI_CHROMIUM ?? "/usr/bin/chromium";

export const noChromium = !existsSync(CHROMIUM);
if (noChromium) console.warn(`Skipping the browser tests: there is no ${CHROMIUM}. Set PRIVATEMDI_CHROMIUM.`);

export const launchChromium = () => chromium.launch({ executablePath: CHROMIUM, args: ["--disable-gpu"] });

/** Any static host. */
export async function serveFolder(folder) {
  const server = createServer(async ({ url }, response) => {
    const name = url.endsWith("/") ? `${url}index.html` : url;
    const file = await readFile(join(folder, name)).catch(() => undefined);
    response.writeHead(file ? 200 : 404, { "content-type": getMimeType(name) ?? "text/plain" }).end(file);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}/`, stop: () => server.close().closeAllConnections() };
}
