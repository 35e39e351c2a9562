import { readdirSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { expect, onTestFinished, test, vi } from "vitest";
import { startNetwork } from "../../cli/local/network.ts";
import { answer } from "../compiler/helpers.ts";
import { smallModel } from "./models.ts";
import { clientOf, published, scratchFolder } from "./rig.ts";

const state = scratchFolder();

/** Rows in each table of each role's Durable Objects, R2 and KV, which Miniflare all keeps in SQLite. */
function storedRows() {
  const rows = {};
  const folder = join(state, "storage");
  for (const file of readdirSync(folder, { recursive: true }).filter((name) => /[0-9a-f]{64}\.sqlite$/.test(name))) {
    const db = new DatabaseSync(join(folder, file), { readOnly: true, timeout: 5000 });
    const tables = db.prepare("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '*_cf_*'").all();
    for (const { name } of tables) {
      const { count } = db.prepare(`SELECT count(*) AS count FROM "${name}"`).get();
      if (count > 0) rows[`${file} ${name}`] = count;
    }
    db.close();
  }
  return rows;
}

test("after 200 inferences and some abandoned tickets, storage at every role returns to the stock's size", async () => {
  const network = await startNetwork({ state, clusters: 1 });
  onTestFinished(network.stop);
  const model = smallModel();
  // A model that lasts, beside one whose slots soon expire, so that "the stock" is the same slots before and after.
  await published(network, "lasting", model, { stock: 2 });
  await network.owner.publish("brief", model, { stock: 0, lifetime: 16 });
  const client = await clientOf(network, "brief");
  await client.prepare();
  const settled = (check) =>
    vi.waitFor(() => network.stock().then(() => check(storedRows())), { timeout: 90_000, interval: 500 });
  const sum = (rows) => Object.values(rows).reduce((a, b) => a + b);
  const slotsIn = (rows) => Object.entries(rows).flatMap(([table, count]) => (table.endsWith(" slots") ? [count] : []));
  const before = storedRows();
  expect(slotsIn(before)).toEqual([3, 3, 3]);

  for (let round = 0; round < 8; round++) {
    await network.owner.publish("brief", model, { stock: 26, lifetime: 16 });
    await network.stock();
    const inputs = Array.from({ length: 25 }, (_, k) => model.inputs[k % 24]);
    const results = await Array.fromAsync(client.inferAll(inputs, { inFlight: 4 }));
    expect(results.map(({ output }) => output)).toEqual(inputs.map((input) => answer(model, input).output));
  }
  await client.prepare({ count: 2 });
  expect(sum(storedRows())).toBeGreaterThan(sum(before) + 50);

  await network.owner.publish("brief", model, { stock: 0, lifetime: 16 });
  await settled((rows) => {
    expect(slotsIn(rows)).toEqual([2, 2, 2]);
    for (const [table, count] of Object.entries(rows)) expect(count, table).toBeLessThanOrEqual(before[table] ?? 0);
  });
}, 240_000);
