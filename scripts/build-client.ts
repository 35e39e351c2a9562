// Writes the package `privatemdi-client`: the SDK alone, without the compiler, workerd and wrangler. It is the part of
// dist/ that the SDK's entries reach, so build that first.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { packageFile } from "../deploy/installation.ts";
import manifest from "../package.json" with { type: "json" };

const NAME = "privatemdi-client";
const folder = process.argv[2] ?? packageFile(`dist/${NAME}`);
const twins: Record<string, Record<string, string>> = JSON.parse(
  readFileSync(packageFile("dist/package.json"), "utf8"),
).imports;
const [files, packages] = [new Set<string>(), new Set<string>()];

/** Adds a module, and all that it imports or loads. Declarations lead only to other declarations. */
function reach(path: string): void {
  if (files.has(path)) return;
  files.add(path);
  if (path.endsWith(".wasm")) return;
  const text = readFileSync(packageFile(path), "utf8").replace(/\/\*.*?\*\//gs, "");
  for (const [, name] of text.matchAll(/(?:\bfrom |\bimport ?\(?|new URL\()"([^"]+)"/g)) {
    if (name.startsWith("#")) for (const twin of Object.values(twins[name])) reach(posix.join("dist", twin));
    else if (!name.startsWith(".")) packages.add(name.match(/^(@[^/]+\/)?[^/]+/)?.[0] ?? name);
    else {
      const target = posix.join(posix.dirname(path), name);
      // The browser's twins name files that lie beside the bundle.
      if (path.endsWith(".d.ts")) reach(target.replace(/\.[jt]s$/, ".d.ts"));
      else if (existsSync(packageFile(target))) reach(target);
    }
  }
}

for (const entry of ["index.js", "node.js", "any-platform.d.ts"]) reach(`dist/client/${entry}`);
rmSync(folder, { recursive: true, force: true });
for (const path of [...files, "dist/package.json", "dist/prebuilt/browser", "LICENSE"]) {
  cpSync(packageFile(path), join(folder, path), { recursive: true });
}

const { version, license, type, engines, exports, dependencies } = manifest;
const description = "The client of privateMDI: private answers from a published model, in Node, a browser or a Worker.";
const own = {
  ...{ name: NAME, version, description, license, type, engines },
  exports: { ".": exports["."], "./browser/*": exports["./browser/*"], "./package.json": "./package.json" },
  dependencies: Object.fromEntries(Object.entries(dependencies).filter(([name]) => packages.has(name))),
};
writeFileSync(join(folder, "package.json"), `${JSON.stringify(own, null, 2)}\n`);
writeFileSync(
  join(folder, "README.md"),
  `# ${NAME}

${description}
It has the same exports as the main entry of \`privatemdi\`, whose docs/sdk.md describes them.

\`\`\`js
import { connect } from "${NAME}";

const model = await connect({ url: "https://cloud.example.com", apiKey, model: "fashion" });
const { name, outputs } = await model.infer(pixels);
\`\`\`
`,
);
