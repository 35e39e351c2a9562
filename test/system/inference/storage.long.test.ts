import { readdirSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { expect, onTestFinished, test, vi } from "vitest";
import { memoryWallet } from "../../../client/wallet.ts";
import { startNetwork } from "../../../local/network.ts";
import { answer } from "../../compiler/helpers.ts";
import { smallModel } from "../../support/models.ts";
import { clientOf, published, scratchFolder } from "../../support/rig.ts";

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

test("after 200 inferences on both engines and some abandoned tickets, storage at every role returns to the stock's size", async () => {
  const network = await startNetwork({ state, clusters: 1 });
  onTestFinished(network.stop);
  const model = smallModel();
  const wallet = memoryWallet();
  const slotsIn = (rows) => Object.entries(rows).flatMap(([table, count]) => (table.endsWith(" slots") ? [count] : []));
  const settled = (check) =>
    vi.waitFor(() => network.stock().then(() => check(storedRows())), { timeout: 90_000, interval: 500 });

  // The stock is that of a model that lasts, so it is the same slots before and after.
  await (await published(network, "lasting", model, { stock: 1 }, { wallet })).prepare();
  await network.stock();
  const before = storedRows();
  expect(slotsIn(before)).toEqual([2, 2, 2]);

  const publish = (stock, engine) => network.owner.publish("brief", model, { stock, engine, lifetime: 20 });
  await publish(20);
  const client = await clientOf(network, "brief", { wallet });
  const inputs = model.inputs.slice(0, 20);
  for (let round = 0; round < 10; round++) {
    if (round === 5) await publish(20, "shares");
    await network.stock();
    const results = await Array.fromAsync(client.inferAll(inputs, { inFlight: 4 }));
    expect(results.map(({ output }) => output)).toEqual(inputs.map((input) => answer(model, input).output));
  }
  await client.prepare({ count: 3 });
  expect(Math.min(...slotsIn(storedRows()))).toBeGreaterThan(4);

  await publish(0);
  await settled((rows) => expect(slotsIn(rows)).toEqual([2, 2, 2]));
  await network.owner.withdraw("brief");
  await settled((rows) => expect(rows).toEqual(before));
}, 280_000);
