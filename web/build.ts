// Bundles for browsers. This is the one file here that runs in Node.
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Metafile, Plugin } from "esbuild";

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

const layersApart: Plugin = {
  name: "layers-apart",
  setup: (build) =>
    build.onResolve({ filter: /^\.\/layers\.ts$/ }, ({ kind }) =>
      kind === "dynamic-import" ? { path: "./layers.js", external: true } : undefined,
    ),
};

/** Whatever uses the SDK needs its thread's script and BFV's Wasm beside it. */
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
    plugins: [layersApart],
    logLevel: "error",
  });
  await copyFile(source("../shared/he/bfv/kernel.wasm"), join(folder, "seal.wasm"));
  return metafile;
}

/** Writes the SDK's browser entry: browser.js, browser-thread.js and seal.wasm. */
export function buildBrowserSdk(folder: string): Promise<Metafile> {
  return bundleWithThread(["../client/browser.ts"], folder);
}

/** Writes the web page's static files, all but settings.json, which depends on the deployment. */
export function buildPage(folder: string): Promise<Metafile> {
  return bundleWithThread(["./index.html", "./icon.svg", "./page.css", "./page.ts", "./layers.ts"], folder);
}
