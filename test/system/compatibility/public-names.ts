// Checks that every route, command, option and export of the release is still there.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";

const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

/** A parameter's name is not on the wire. */
function routesOf({ folder }) {
  const documents = join(folder, "docs/openapi");
  return readdirSync(documents).flatMap((file) =>
    Object.entries(readJson(documents, file).paths).flatMap(([path, methods]) =>
      Object.keys(methods)
        .filter((key) => key !== "parameters")
        .map((method) => `${file} ${method} ${path.replaceAll(/{\w+}/g, "{}")}`),
    ),
  );
}

async function commandsOf({ cliIn, folder }) {
  const lister = new URL("list-commands.ts", import.meta.url);
  return JSON.parse(await cliIn(folder, { NODE_OPTIONS: `--import=${lister}` })());
}

function exportsOf({ folder, load }) {
  function namesIn(target) {
    if (typeof target !== "string") return Object.values(target).flatMap(namesIn);
    if (target.endsWith("/*")) return readdirSync(join(folder, dirname(target)));
    return target.endsWith(".js") ? Object.keys(load(target)) : ["exists"];
  }
  return Object.entries(readJson(folder, "package.json").exports).flatMap(([entry, targets]) =>
    Object.entries(typeof targets === "string" ? { default: targets } : targets).flatMap(([platform, target]) =>
      namesIn(target).map((name) => `${entry} ${platform} ${name}`),
    ),
  );
}

/** `examples` show that the listing has understood the release, since an empty one would always pass. */
function remain(listing, ...examples) {
  return async ({ release, today }) => {
    const [before, now] = [await listing(release), await listing(today)];
    expect(before).toEqual(expect.arrayContaining(examples));
    const gone = before.filter((name) => !now.includes(name));
    expect(gone, `gone: ${gone.join(", ")}`).toEqual([]);
  };
}

export const routesRemain = remain(routesOf, "garbler.json post /v1/slots/{}/infer");
export const commandsRemain = remain(commandsOf, "clients add --quota", "infer PRIVATEMDI_WALLET", "run --he paillier");
export const exportsRemain = remain(exportsOf, ". browser indexedDbWallet", "./browser/* default seal.wasm");
