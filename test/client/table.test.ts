// Many rows in one slot, on real roles.
import { afterAll, expect, test } from "vitest";
import { startNetwork } from "../../local/network.ts";
import { answer, seeded } from "../compiler/helpers.ts";
import { smallModel } from "../support/models.ts";
import { clientOf } from "../support/rig.ts";

const model = smallModel();
const network = await startNetwork();
afterAll(network.stop);

test.each([
  ["garbled", "client"],
  ["shares", "edge"],
])("on %s with %s masks, 65 rows take two slots and 65 of the quota", async (engine, masks) => {
  const rows = seeded(5)
    .samples(65, 4)
    .map((row) => row.map((value) => value / 2));
  const version = await network.owner.publish(engine, model, { engine, masks, stock: 0 });
  let answered = 0;
  const fetch = async (url, init) => {
    const response = await globalThis.fetch(url, init);
    if (response.ok && url.endsWith("/infer")) answered++;
    return response;
  };
  const client = await clientOf(network, engine, { fetch, apiKey: await network.owner.issueKey(engine, 65) });
  const results = await Array.fromAsync(client.inferAll(rows));
  expect(results).toMatchObject(rows.map((row) => ({ ...answer(model, row), version })));
  expect(answered).toBe(2);
  await expect(client.infer(rows[0])).rejects.toMatchObject({ code: "quota-exceeded" });
});
