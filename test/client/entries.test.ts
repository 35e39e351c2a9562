import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { buildBrowserSdk, buildPage } from "../../web/build.ts";
import { scratchFolder } from "../support/rig.ts";

const folder = scratchFolder();

test.each([
  ["client/index.ts", ["PrivateMdiError", "connect", "listModels"]],
  ["client/node.ts", ["PrivateMdiError", "connect", "fileWallet", "listModels"]],
  ["client/browser.ts", ["PrivateMdiError", "connect", "indexedDbWallet", "listModels"]],
  ["owner/index.ts", ["compileOnnx", "connectAsOwner"]],
  ["local/index.ts", ["startLocal"]],
])("%s exports these values and no others, and docs/sdk.md names them", async (entry, names) => {
  expect(Object.keys(await import(new URL(`../../${entry}`, import.meta.url).href)).sort()).toEqual(names);
  const manual = readFileSync(new URL("../../docs/sdk.md", import.meta.url), "utf8");
  for (const name of names) expect(manual).toContain(`\`${name}`);
});

test.each([buildBrowserSdk, buildPage])("%o takes nothing from Node, the compiler or Miniflare", async (bundle) => {
  const { inputs, outputs } = await bundle(join(folder, bundle.name));
  const allowed =
    /^(client|shared|web)\/|node_modules\/(@noble|@scure|valibot|hpke|paillier-bigint|bigint-crypto-utils)\//;
  expect(
    Object.keys(inputs).filter((path) => !allowed.test(path) || /native|-node\.ts|file-wallet/.test(path)),
  ).toEqual([]);
  expect(Object.values(outputs).flatMap(({ imports }) => imports.map(({ path }) => path))).toEqual(
    bundle === buildPage ? ["./layers.js"] : [],
  );

  // This is all that a model with edge masks loads.
  const main = Object.keys(outputs).find((path) => /\/(browser|page)\.js$/.test(path));
  expect(gzipSync(readFileSync(main)).length).toBeLessThanOrEqual(40_000);

  // A user's bundler follows these too.
  const scripts = Object.keys(outputs).map((path) => readFileSync(path, "utf8"));
  const linked = [...scripts.join().matchAll(/new URL\("([^"]+)",import\.meta\.url\)/g)].map(([, path]) => path);
  expect(new Set(linked)).toEqual(new Set(["./browser-thread.js", "./seal.wasm"]));

  const encrypts = (output) => Object.keys(output.inputs).some((path) => /he\/bfv|paillier-bigint/.test(path));
  const heavy = Object.keys(outputs).filter((path) => encrypts(outputs[path]));
  expect(heavy.map((path) => basename(path))).toEqual(["browser-thread.js"]);
});
