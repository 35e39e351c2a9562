// The web page's files for one deployment.
import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type PageSettings, SETTINGS_FILE, SETTINGS_VERSION } from "../web/settings.ts";
import { prebuilt } from "./installation.ts";

export type PageOptions = Omit<PageSettings, "version">;
export type PageFiles = Map<string, Uint8Array>;

const PREBUILT = prebuilt("page");

async function readFolder(folder: string): Promise<PageFiles> {
  const names = await readdir(folder);
  return new Map(await Promise.all(names.map(async (name) => [name, await readFile(join(folder, name))] as const)));
}

async function built(): Promise<PageFiles> {
  const { buildPage } = await import("../web/build.ts");
  const folder = await mkdtemp(join(tmpdir(), "privatemdi-page-"));
  try {
    await buildPage(folder);
    return await readFolder(folder);
  } finally {
    await rm(folder, { recursive: true });
  }
}

export async function pageFiles({ url, roster, samples }: PageOptions): Promise<PageFiles> {
  const files = await (PREBUILT ? readFolder(PREBUILT) : built());
  const settings: PageSettings = { version: SETTINGS_VERSION, url, roster, samples };
  return files.set(SETTINGS_FILE, Buffer.from(JSON.stringify(settings)));
}
