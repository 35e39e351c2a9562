import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { expect, onTestFinished, test } from "vitest";

const entry = (name) => [fileURLToPath(new URL(name, import.meta.url))];

test("BFV runs in workerd, and its memory does not grow", async () => {
  const outdir = mkdtempSync(join(tmpdir(), "privatemdi-he-"));
  onTestFinished(() => rmSync(outdir, { recursive: true }));
  await build({
    entryPoints: entry("worker.ts"),
    outdir,
    bundle: true,
    format: "esm",
    conditions: ["workerd"],
    external: ["node:*"],
    loader: { ".wasm": "copy" },
  });
  const wasm = readdirSync(outdir).find((name) => name.endsWith(".wasm"));
  const modules = [
    { type: "ESModule", path: join(outdir, "worker.js") },
    { type: "CompiledWasm", path: join(outdir, wasm) },
  ];
  const options = { modulesRoot: outdir, modules, compatibilityDate: "2026-12-01", cf: false, host: "127.0.0.1" };
  const worker = new Miniflare(convertV4MiniflareOptions(options));
  onTestFinished(() => worker.dispose());
  const run = async () => (await worker.dispatchFetch("http://localhost/bfv")).json();

  const first = await run();
  expect(first).toMatchObject({ output: 111 });
  expect(first.bytes).toBeLessThan(16e6);
  for (let i = 0; i < 10; i++) await run();
  expect(await run()).toEqual(first);
});

test("a browser bundle imports nothing", async () => {
  const { metafile } = await build({
    entryPoints: entry("round-trip.ts"),
    bundle: true,
    format: "esm",
    write: false,
    metafile: true,
  });
  const [{ imports }] = Object.values(metafile.outputs);
  expect(imports).toEqual([]);
});
