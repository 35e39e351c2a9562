// The check of today's `deploy` on the folder that the release's `init` made.
import { cpSync, globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { expect } from "vitest";

/** Under another name, Cloudflare would give a Worker a new and empty store. */
const NAMING = ["name", "durable_objects", "r2_buckets", "kv_namespaces", "queues", "vars"];

function filesIn(folder, pattern, read = String) {
  const paths = globSync(pattern, { cwd: folder });
  return Object.fromEntries(paths.map((path) => [path, read(readFileSync(join(folder, path), "utf8"))]));
}

export async function deploymentFolderDeploys({ today, legacy, home }) {
  const [before, after] = [join(legacy.home, "deployment"), join(home, "deployment")];
  cpSync(before, after, { recursive: true });
  const printed = await today.cliIn(home)("deploy", "--dry-run");
  expect(printed.match(/--dry-run: exiting now/g)).toHaveLength(4);

  const keysIn = (folder) => filesIn(folder, ["roster.json", "*/secrets.json", "*/*.entry.json"], JSON.parse);
  expect(Object.keys(keysIn(before))).toHaveLength(9);
  expect(keysIn(after), "the keys").toMatchObject(keysIn(before));

  const configs = filesIn(after, "*/wrangler.toml", parse);
  for (const [path, old] of Object.entries(filesIn(before, "*/wrangler.toml", parse))) {
    const names = Object.fromEntries(Object.entries(old).filter(([key]) => NAMING.includes(key)));
    expect(configs[path], `the names in ${path}`).toMatchObject(names);
    // Cloudflare applies only the migrations after the last one that it has seen.
    const { migrations = [] } = configs[path];
    expect(migrations.slice(0, old.migrations?.length ?? 0), `the migrations in ${path}`).toEqual(old.migrations ?? []);
  }
}
