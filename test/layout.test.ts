// Which part of the source may import which. docs/contributing.md says what each part is for.
import { existsSync, globSync, readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { describe, expect, test } from "vitest";
import manifest from "../package.json" with { type: "json" };

const ROOT = join(import.meta.dirname, "..");

// In each table a folder may import itself and those that it lists. It lists only earlier ones, so there is no circle.
const TOP = {
  shared: [],
  cloudflare: ["shared"],
  "durable-objects": ["shared", "cloudflare"],
  workers: ["shared", "cloudflare", "durable-objects"],
  compiler: ["shared"],
  inputs: ["shared"],
  client: ["shared"],
  owner: ["shared", "compiler", "client"],
  web: ["shared", "client"],
  gateway: ["shared", "inputs", "client"],
  deploy: ["shared", "inputs", "web"],
  local: ["shared", "owner", "deploy"],
  cli: ["shared", "compiler", "inputs", "client", "owner", "web", "gateway", "deploy", "local"],
  bin: ["cli"],
  bench: ["shared", "cloudflare", "compiler", "inputs", "client", "deploy", "local"],
  scripts: ["shared", "web", "deploy"],
};

const SHARED = {
  base: [],
  kernels: ["base"],
  model: ["base", "kernels"],
  he: ["base", "model"],
  sharing: ["base", "model"],
  wire: ["base", "model"],
  storage: ["base", "model", "wire"],
  ot: ["base", "kernels", "wire", "storage"],
  engines: ["base", "kernels", "model", "wire", "storage", "ot"],
  plan: ["base", "model", "he", "sharing", "wire", "engines"],
  roles: ["base", "model", "he", "sharing", "wire", "storage", "engines", "plan"],
};

const ROLES = {
  common: [],
  compute: ["common"],
  evaluator: ["common"],
  garbler: ["common", "compute", "evaluator"],
  cloud: ["common", "compute", "garbler"],
  "mask-holder": ["common", "evaluator", "garbler", "cloud"],
};

const sourcesIn = (folder) =>
  globSync(`${folder}/**/*.{ts,js,mjs}`, { cwd: ROOT }).map((path) => path.replaceAll("\\", "/"));

const entriesOf = (folder, kind) =>
  readdirSync(join(ROOT, folder), { withFileTypes: true })
    .filter((entry) => entry[kind]())
    .map(({ name }) => name);

/** `#name` stands for each of its twins. Imports of types count too. */
function importsOf(file) {
  const found = readFileSync(join(ROOT, file), "utf8").matchAll(/(?<!^ \* .*)(?:\bfrom |\bimport ?\(?)"([^"]+)"/gm);
  return [...found].flatMap(([, name]) => {
    if (name.startsWith("#")) return Object.values(manifest.imports[name]).map((twin) => posix.normalize(twin));
    return name.startsWith(".") ? posix.join(posix.dirname(file), name) : name;
  });
}

const GRAPH = new Map(
  Object.keys(TOP)
    .flatMap(sourcesIn)
    .map((file) => [file, importsOf(file)]),
);
const IMPORTS = [...GRAPH].flatMap(([file, targets]) => targets.map((target) => ({ file, target })));
const isOurs = (path) => existsSync(join(ROOT, path)) && path.includes("/");

describe.for([
  { name: "the top level", prefix: "", table: TOP },
  { name: "shared/", prefix: "shared/", table: SHARED },
  { name: "shared/roles/", prefix: "shared/roles/", table: ROLES },
])("in $name", ({ prefix, table }) => {
  const folders = Object.keys(table);
  const folderOf = (path) => path.slice(prefix.length).split("/")[0];

  test("the table names every folder of source, and has no circle", () => {
    const others = ["node_modules", "dist", "test", "deployment"];
    const present = entriesOf(prefix, "isDirectory").filter((name) => !others.includes(name) && !name.startsWith("."));
    expect(present.filter((name) => sourcesIn(prefix + name).length > 0).sort()).toEqual(folders.toSorted());
    for (const [k, folder] of folders.entries()) {
      expect(folders.slice(0, k)).toEqual(expect.arrayContaining(table[folder]));
    }
  });

  test.for(folders)("%s imports only what the table allows", (folder) => {
    const own = IMPORTS.filter(({ file }) => file.startsWith(`${prefix}${folder}/`));
    expect(own.length).toBeGreaterThan(0);
    const inside = own.filter(({ target }) => target.startsWith(prefix) && isOurs(target));
    expect(inside.filter(({ target }) => ![folder, ...table[folder]].includes(folderOf(target)))).toEqual([]);
  });
});

test("shared/ has no loose files", () => {
  expect(entriesOf("shared", "isFile")).toEqual([]);
});

test("no file imports itself, however indirectly", () => {
  const cleared = new Set();
  function visit(file, path) {
    if (path.includes(file)) expect.fail([...path.slice(path.indexOf(file)), file].join(" imports "));
    if (cleared.has(file)) return;
    for (const target of GRAPH.get(file) ?? []) visit(target, [...path, file]);
    cleared.add(file);
  }
  for (const file of GRAPH.keys()) visit(file, []);
  expect(cleared).toContain("shared/base/ring.ts");
});

test("only shared/engines/ and the benchmark of its kernels look inside an engine", () => {
  const engineOf = (path) => path.match(/^shared\/engines\/([^/]+)\//)?.[1];
  const outsiders = IMPORTS.filter(({ file, target }) => {
    const isInterface = posix.dirname(file) === "shared/engines";
    return engineOf(target) && engineOf(target) !== engineOf(file) && !isInterface;
  });
  expect(new Set(outsiders.map(({ file }) => file))).toEqual(new Set(["bench/kernels-worker.ts"]));
});

test("a role knows another only by its routes", () => {
  const roleOf = (path) => path.match(/^shared\/roles\/(?!common)([^/]+)\//)?.[1];
  const across = IMPORTS.filter(
    ({ file, target }) => roleOf(file) && roleOf(target) && roleOf(file) !== roleOf(target),
  );
  expect(new Set(across.map(({ target }) => posix.basename(target)))).toEqual(new Set(["routes.ts"]));
});

test("the preparation of masks knows no role, so that any of them can run it", () => {
  expect(GRAPH.get("shared/roles/mask-holder/prepare.ts").filter((path) => path.includes("/roles/"))).toEqual([]);
});

test("shared/ reaches the platform only through the twins in package.json, and the block cipher", () => {
  const twins = Object.values(manifest.imports).flatMap((paths) => Object.values(paths).map(posix.normalize));
  const platform = IMPORTS.filter(
    ({ file, target }) => file.startsWith("shared/") && /^(node:|cloudflare:|hono|miniflare)/.test(target),
  );
  expect(platform.filter(({ file }) => !twins.includes(file))).toEqual([
    { file: "shared/engines/garbled/hash.ts", target: "node:crypto" },
  ]);
});

test("each folder of tests mirrors one of source, but for those of the whole system and their support", () => {
  const folders = new Set(sourcesIn("test").map((file) => posix.relative("test", posix.dirname(file))));
  const unmatched = [...folders].filter((folder) => !existsSync(join(ROOT, folder)));
  expect(new Set(unmatched.map((folder) => folder.split("/")[0]))).toEqual(new Set(["support", "system"]));
});
