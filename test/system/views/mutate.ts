// Builds the Workers and the client from source with some expressions replaced. All the mutants are in one build, and
// at most one is active: a build and a deployment for each would be slow.
import { readFileSync } from "node:fs";
import { createRequire, registerHooks } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { bundleWorker } from "../../../deploy/bundle.ts";
import { localUrl } from "../../../local/layout.ts";
import { ROLES } from "../../../shared/wire/roster.ts";

const pathOf = (file) => fileURLToPath(new URL(`../../../${file}`, import.meta.url));

const SELECTOR = `new Hono().put("/mutant", async (c) => c.text((globalThis.mutant = await c.req.text())))`;

/** The new text of each file that changes, by path. An edit is `[file, expression, replacement]`. */
export function mutatedSources(mutants) {
  const sources = new Map();
  function replace(file, expression, replacement) {
    const parts = (sources.get(pathOf(file)) ?? readFileSync(pathOf(file), "utf8")).split(expression);
    if (parts.length !== 2) throw new Error(`${file} has "${expression}" ${parts.length - 1} times, not once`);
    sources.set(pathOf(file), parts.join(replacement));
  }
  replace("cloudflare/serve.ts", "new Hono()", SELECTOR);
  for (const { name, bugs } of mutants) {
    for (const [file, expression, replacement] of Object.values(bugs).flatMap(({ edits }) => edits)) {
      const mutated = `((it) => ${replacement})`;
      replace(file, expression, `(globalThis.mutant === "${name}" ? ${mutated} : (it) => it)(${expression})`);
    }
  }
  return sources;
}

export async function mutatedBundles(sources) {
  const load = ({ path }) => (sources.has(path) ? { contents: sources.get(path), loader: "ts" } : undefined);
  const plugin = { name: "mutate", setup: (build) => build.onLoad({ filter: /\.ts$/ }, load) };
  const bundle = async (role) => [role, await bundleWorker(pathOf(`workers/${role}.ts`), [plugin])];
  return Object.fromEntries(await Promise.all(ROLES.map(bundle)));
}

/** Node loads this copy of the SDK itself, apart from the modules that the test runner has loaded. */
export function mutatedSdk(sources) {
  const byUrl = new Map([...sources].map(([path, source]) => [pathToFileURL(path).href, source]));
  const hooks = registerHooks({
    load: (url, context, next) => ({ ...next(url, context), ...(byUrl.has(url) && { source: byUrl.get(url) }) }),
  });
  try {
    const load = createRequire(import.meta.url);
    // The SDK would load this only later, when the hooks are gone.
    load(pathOf("client/ticket-model.ts"));
    return load(pathOf("client/index.ts"));
  } finally {
    hooks.deregister();
  }
}

export async function activate({ layout }, name) {
  globalThis.mutant = name;
  for (const { port } of Object.values(layout.members)) {
    const response = await fetch(`${localUrl(port)}/mutant`, {
      method: "PUT",
      body: name,
      headers: { connection: "close" },
    });
    if ((await response.text()) !== name) throw new Error(`the Worker on port ${port} is not a mutated one`);
  }
}
