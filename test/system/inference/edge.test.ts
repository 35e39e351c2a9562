// Edge masks, on real workerd.
import { afterAll, beforeAll, test } from "vitest";
import { startNetwork } from "../../../local/network.ts";
import { ENGINE_NAMES } from "../../../shared/model/settings.ts";
import { deepModel, expectExact } from "../../support/models.ts";
import { published } from "../../support/rig.ts";

let network;
beforeAll(async () => {
  network = await startNetwork({ clusters: 3, colluding: 2 });
});
afterAll(() => network?.stop());

test.each(ENGINE_NAMES)("%s gives the simulator's bits, with skip connections across clusters", async (engine) => {
  const model = deepModel();
  const client = await published(network, engine, model, { engine, masks: "edge", showCosts: true, pairs: 2 });
  for (const input of model.inputs.slice(0, 3)) await expectExact(client, model, input);
});
