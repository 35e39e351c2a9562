import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { ROLES, type Role } from "../../shared/wire/roster.ts";

/** A Worker's modules by file name. The first is the script, and the rest are Wasm. */
export type Bundle = Record<string, Uint8Array>;
export type Bundles = Record<Role, Bundle>;

export async function bundleWorker(entry: string): Promise<Bundle> {
  const { build } = await import("esbuild");
  const { outputFiles } = await build({
    entryPoints: { index: entry },
    outdir: "bundle",
    write: false,
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker"],
    external: ["node:*", "cloudflare:*", "module"],
    loader: { ".wasm": "copy" },
    logLevel: "error",
  });
  const scriptFirst = outputFiles.sort((a, b) => Number(b.path.endsWith(".js")) - Number(a.path.endsWith(".js")));
  return Object.fromEntries(scriptFirst.map(({ path, contents }) => [basename(path), contents]));
}

let bundles: Promise<Bundles> | undefined;

export function workerBundles(): Promise<Bundles> {
  const bundle = async (role: Role): Promise<[Role, Bundle]> => [
    role,
    await bundleWorker(fileURLToPath(new URL(`../../workers/${role}.ts`, import.meta.url))),
  ];
  bundles ??= Promise.all(ROLES.map(bundle)).then((entries) => Object.fromEntries(entries) as Bundles);
  return bundles;
}
