import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";

const ROOT = join(import.meta.dirname, "..");

/** What each folder may import beside itself and shared/. The Workers and their objects are one layer. */
const MAY_IMPORT = {
  shared: [],
  compiler: [],
  client: [],
  workers: ["durable-objects"],
  "durable-objects": ["workers"],
  web: ["client"],
  cli: ["client", "compiler", "web", "package.json"],
};

function importsIn(folder) {
  const files = readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => name.endsWith(".ts"));
  return files.flatMap((name) => {
    const file = posix.join(folder, name.replaceAll("\\", "/"));
    const found = readFileSync(join(ROOT, file), "utf8").matchAll(/(?:\bfrom |\bimport ?\(?)"([^"]+)"/g);
    return [...found].map(([, target]) => ({ file, target }));
  });
}

test.each(Object.keys(MAY_IMPORT))("%s imports only toward shared/", (folder) => {
  const allowed = [folder, "shared", ...MAY_IMPORT[folder]];
  const local = importsIn(folder).filter(({ target }) => target.startsWith("."));
  expect(local.length).toBeGreaterThan(0);
  const topOf = ({ file, target }) => posix.join(posix.dirname(file), target).split("/")[0];
  expect(local.filter((each) => !allowed.includes(topOf(each)))).toEqual([]);
});

test("shared/ reaches the platform only through its adapters and the block cipher", () => {
  const platform = importsIn("shared").filter(({ target }) => /^(node:|cloudflare:|hono|miniflare)/.test(target));
  const outside = platform.filter(({ file }) => !file.startsWith("shared/platform/"));
  expect(outside).toEqual([{ file: "shared/engines/garbled/batch.ts", target: "node:crypto" }]);
});
