// Every public name has TSDoc, and every entry point an example that type-checks. TypeScript 7 has no compiler API, so
// exports are followed through the text, in the forms that Biome writes.
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../support/rig.ts";

const ROOT = join(import.meta.dirname, "../..");
const folder = scratchFolder();

const ENTRIES = [
  { entry: "client/index.ts", specifier: "privatemdi" },
  { entry: "client/browser.ts", specifier: "privatemdi" },
  { entry: "client/node.ts", specifier: "privatemdi" },
  { entry: "owner/index.ts", specifier: "privatemdi/publish" },
  { entry: "local/index.ts", specifier: "privatemdi/local" },
];

const DECLARATION = /^export (?:async |abstract )?(function\*?|class|interface|type|const) (\w+)/gm;
const EXPORT_LIST = /^export (?:type )?(?:\*|\{([^}]*)\})(?: from "([^"]+)")?;/gm;
const IMPORT_LIST = /^import (?:type )?\{([^}]*)\} from "([^"]+)";/gm;
const MEMBER = /^ {2}(?:(?:override|readonly|static|async|get) )*(?!constructor\b)(\w+)\??[:(< ]/gm;
const DOC_AT_END = /\/\*\*((?:(?!\*\/)[\s\S])*)\*\/\n$/;

const read = (file) => readFileSync(join(ROOT, file), "utf8");
const namesIn = (list) => list.match(/\w+(?=\s*(,|$))/g);

/** The declaration of each name that a file exports, by name. */
function exportsOf(file) {
  const text = read(file);
  const [declarations, lists] = [DECLARATION, EXPORT_LIST].map((form) => [...text.matchAll(form)]);
  expect(declarations.length + lists.length, `the exports of ${file}`).toBe(text.match(/^export /gm).length);

  const found = new Map(declarations.map(({ 1: kind, 2: name, index }) => [name, { file, text, kind, index }]));
  const behind = (path) => exportsOf(posix.join(posix.dirname(file), path));
  const importOf = (name) => [...text.matchAll(IMPORT_LIST)].find(([, list]) => namesIn(list).includes(name))?.[2];
  for (const [, list, path] of lists) {
    for (const name of list ? namesIn(list) : behind(path).keys()) {
      const source = path ?? importOf(name);
      found.set(name, source && behind(source).get(name));
    }
  }
  return found;
}

/** The comment about a whole module does not count for the declaration that follows it. */
function hasDoc(text, index) {
  const [, words = ""] = text.slice(0, index).match(DOC_AT_END) ?? [];
  return /\w/.test(words) && !words.includes("@module");
}

/** Which of an export and, for an interface or a class, its own members have no TSDoc. */
function undocumented([name, declaration]) {
  if (!declaration) return [`${name}, whose declaration cannot be found`];
  const { file, text, kind, index } = declaration;
  const body = ["interface", "class"].includes(kind) ? text.slice(index, text.indexOf("\n}", index)) : "";
  const members = [...body.matchAll(MEMBER)].filter((member) => !hasDoc(body, member.index));
  const missing = [...(hasDoc(text, index) ? [] : [name]), ...members.map(([, member]) => `${name}.${member}`)];
  return missing.map((what) => `${what} in ${file}`);
}

function exampleOf(entry) {
  const [, comment = ""] = read(entry).match(/^\/\*\*\n((?: \*.*\n)*?) \* @module\n \*\/\n/) ?? [];
  return comment.replace(/^ \* ?/gm, "").match(/^@example\n```ts\n([\s\S]+?)^```$/m)?.[1] ?? "";
}

/** What `tsc` says of an example. `privatemdi` stands for the example's own entry, or else for the one in Node. */
function typeCheck(example, own) {
  const paths = Object.fromEntries([...ENTRIES, own].map(({ entry, specifier }) => [specifier, [join(ROOT, entry)]]));
  const compilerOptions = { paths, typeRoots: [join(ROOT, "node_modules/@types")], noUnusedLocals: false };
  const config = { extends: join(ROOT, "tsconfig.json"), compilerOptions, include: ["example.mts"] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  writeFileSync(join(folder, "example.mts"), example);
  const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
  const { status, stdout, stderr } = spawnSync(process.execPath, [tsc], { cwd: folder, encoding: "utf8" });
  return { status, output: stdout + stderr };
}

describe.for(ENTRIES)("$entry", ({ entry, specifier }) => {
  test("has TSDoc on each export, and on the members of its interfaces and classes", () => {
    const exported = [...exportsOf(entry)];
    expect(exported.length).toBeGreaterThan(0);
    expect(exported.flatMap(undocumented)).toEqual([]);
  });

  test("opens with an example that imports it by the package's name, and type-checks", () => {
    const example = exampleOf(entry);
    expect(example).toContain(` from "${specifier}";`);
    expect(typeCheck(example, { entry, specifier })).toEqual({ status: 0, output: "" });
  });
});
