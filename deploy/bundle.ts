import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { Plugin } from "esbuild";
import { ROLES, type Role } from "../shared/wire/roster.ts";
import { packageFile, prebuilt } from "./installation.ts";

/** A Worker's modules by file name. The first is the script, and the rest are Wasm. */
export type Bundle = Record<string, Uint8Array>;
export type Bundles = Record<Role, Bundle>;

const asBundle = (files: { path: string; contents: Uint8Array }[]): Bundle =>
  Object.fromEntries(
    files
      .sort((a, b) => Number(b.path.endsWith(".js")) - Number(a.path.endsWith(".js")))
      .map(({ path, contents }) => [basename(path), contents]),
  );

export async function bundleWorker(entry: string, plugins: Plugin[] = []): Promise<Bundle> {
  const { build } = await import("esbuild");
  const { outputFiles } = await build({
    entryPoints: { index: entry },
    // Paths in the output are relative to this, so the same source gives the same bytes from any folder.
    absWorkingDir: packageFile(""),
    outdir: "bundle",
    write: false,
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker"],
    external: ["node:*", "cloudflare:*"],
    loader: { ".wasm": "copy" },
    logLevel: "error",
    plugins,
  });
  return asBundle(outputFiles);
}

async function bundleOf(role: Role): Promise<Bundle> {
  const folder = prebuilt(role);
  if (!folder) return bundleWorker(packageFile(`workers/${role}.ts`));
  return asBundle(readdirSync(folder).map((path) => ({ path, contents: readFileSync(join(folder, path)) })));
}

let bundles: Promise<Bundles> | undefined;

export function workerBundles(): Promise<Bundles> {
  const bundle = async (role: Role): Promise<[Role, Bundle]> => [role, await bundleOf(role)];
  bundles ??= Promise.all(ROLES.map(bundle)).then((entries) => Object.fromEntries(entries) as Bundles);
  return bundles;
}
