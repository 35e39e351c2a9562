import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startNetwork } from "../../../local/network.ts";
import { liveTensors } from "../../../shared/model/program.ts";
import { corpusModel, deepModel, expectExact, smallModel } from "../../support/models.ts";
import { hasReference } from "../../support/outside.ts";
import { published } from "../../support/rig.ts";

const CORPUS = ["mnist-zoo", "mnist-lenet5", "iris-mlp"];

describe.each([
  { clusters: 1, colluding: 1, corpus: CORPUS },
  { clusters: 2, colluding: 1, corpus: CORPUS },
  { clusters: 3, colluding: 2, corpus: CORPUS },
  { clusters: 4, colluding: 3, corpus: [] },
  { clusters: 5, colluding: 4, corpus: [] },
  { clusters: 6, colluding: 1, corpus: [] },
  { clusters: 7, colluding: 1, corpus: [] },
  { clusters: 8, colluding: 1, corpus: [] },
])("P = $clusters, T = $colluding gives the simulator's bits", ({ clusters, colluding, corpus }) => {
  let network: Awaited<ReturnType<typeof startNetwork>>;
  beforeAll(async () => {
    network = await startNetwork({ clusters, colluding });
  });
  afterAll(() => network.stop());

  // Extension OT starts with half a second of public-key work in each cluster.
  const ot = clusters > 4 ? "three-party" : "extension";
  const run = async (model, settings = {}) =>
    expectExact(await published(network, "model", model, { ot, ...settings }), model);

  test("on a residual network", async () => {
    const model = deepModel();
    const { clusters: legs, bytes } = await run(model, { split: "parameters" });
    expect(legs).toHaveLength(clusters);
    expect(bytes.online["compute>garbler"]).toBeGreaterThan(colluding * 4 * 57);
    if (clusters > 5) expect(legs.some(({ from }) => liveTensors(model.program, from).length > 1)).toBe(true);
  });

  if (clusters > 2) {
    test("with more clusters than stages", async () => {
      expect((await run(smallModel(), { split: "fixed" })).clusters).toHaveLength(2);
    });
  }

  if (clusters <= 4) test("on shares", () => run(deepModel(), { engine: "shares", split: "fixed" }));

  for (const name of corpus) test.skipIf(!hasReference)(`on ${name}`, () => run(corpusModel(name)));
});
