// Bundles for browsers. This is the one file here that runs in Node.
import { copyFile, readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Metafile, Plugin } from "esbuild";

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/**
 * Emscripten's loader names Node's `module` and a Wasm file that is not shipped. A browser asks for neither, but a
 * user's own bundler would try to find both.
 */
const sealForBundlers: Plugin = {
  name: "seal-for-bundlers",
  setup(build) {
    build.onLoad({ filter: /seal_allows\.js$/ }, async ({ path }) => {
      const loader = await readFile(path, "utf8");
      return { contents: loader.replace('import("module")', "{}").replaceAll("seal_allows.wasm", "./seal.wasm") };
    });
  },
};

/** Whatever uses the SDK needs its thread's script and SEAL beside it. */
async function bundleWithThread(entries: string[], folder: string): Promise<Metafile> {
  const { build } = await import("esbuild");
  const { metafile } = await build({
    entryPoints: [...entries, "../client/browser-thread.ts"].map(source),
    entryNames: "[name]",
    outdir: folder,
    bundle: true,
    format: "esm",
    platform: "browser",
    target: "es2022",
    minify: true,
    metafile: true,
    loader: { ".html": "copy", ".svg": "copy" },
    plugins: [sealForBundlers],
    logLevel: "error",
  });
  await copyFile(source("../shared/he/bfv/seal.wasm"), join(folder, "seal.wasm"));
  return metafile;
}

/** Writes the SDK's browser entry: browser.js, browser-thread.js and seal.wasm. */
export function buildBrowserSdk(folder: string): Promise<Metafile> {
  return bundleWithThread(["../client/browser.ts"], folder);
}

/** Writes the web page's static files, all but settings.json, which depends on the deployment. */
export function buildPage(folder: string): Promise<Metafile> {
  return bundleWithThread(["./index.html", "./icon.svg", "./page.css", "./page.ts"], folder);
}
