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

export async function openPage(browser, url, viewport) {
  const page = await browser.newPage({ viewport });
  page.setDefaultTimeout(100_000);
  const [requests, complaints] = [[], []];
  page.context().on("request", (request) => requests.push(request));
  page.on("pageerror", (error) => complaints.push(error.message));
  await page.goto(url);
  return { page, requests, complaints };
}

/** Asks by keyboard, and gives the refusal if there is one. */
export async function ask(page) {
  await page.getByRole("button", { name: "Ask privately" }).press("Enter");
  await page.locator('#run[aria-disabled="false"]').waitFor();
  return page.locator("#ask-problem").textContent();
}

export const outputOf = async (page) => (await page.locator("#output").textContent()).split(", ").map(Number);

/** Whether any card shows anything of an answer. */
export const showsAnswer = async (page) =>
  (await page.locator("#headline strong, #scores *, #masking figure, #clusters li, #costs table").count()) > 0;
