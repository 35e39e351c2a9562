// Writes dist/, which is what an installed package runs: Node strips no types under node_modules.
// Modules stay apart, so that a user's bundler can choose among the platforms' twins.
import { execFileSync } from "node:child_process";
import { cpSync, globSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { workerBundles } from "../deploy/bundle.ts";
import { packageFile } from "../deploy/installation.ts";
import manifest from "../package.json" with { type: "json" };
import { buildBrowserSdk, buildPage } from "../web/build.ts";

const dist = (path: string): string => join(packageFile("dist"), path);

function write(path: string, contents: string | Uint8Array): void {
  mkdirSync(dirname(dist(path)), { recursive: true });
  writeFileSync(dist(path), contents);
}

rmSync(dist(""), { recursive: true, force: true });
const tsc = [packageFile("node_modules/typescript/bin/tsc"), "-p", packageFile("scripts/tsconfig.dist.json")];
execFileSync(process.execPath, tsc, { stdio: "inherit" });
for (const path of globSync("{shared,compiler}/**/*.wasm", { cwd: packageFile("") })) {
  cpSync(packageFile(path), dist(path));
}

// The nearest package.json is the one that resolves a module's `#` imports.
const { type, version, imports } = manifest;
write("package.json", JSON.stringify({ type, version, imports }, null, 2).replaceAll('.ts"', '.js"'));
// Under `moduleResolution: bundler` TypeScript is not told the platform, so it is offered both wallets.
write("client/any-platform.d.ts", 'export * from "./node.js";\nexport { indexedDbWallet } from "./browser.js";\n');

for (const [role, bundle] of Object.entries(await workerBundles())) {
  for (const [name, contents] of Object.entries(bundle)) write(`prebuilt/${role}/${name}`, contents);
}
await buildBrowserSdk(dist("prebuilt/browser"));
await buildPage(dist("prebuilt/page"));
