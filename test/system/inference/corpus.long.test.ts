// Every published model, on each engine.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startNetwork } from "../../../local/network.ts";
import { clientBytes, corpusModel, expectExact } from "../../support/models.ts";
import { hasReference } from "../../support/outside.ts";
import { published } from "../../support/rig.ts";

const RUNS = [
  { engine: "garbled", clusters: 2, colluding: 1 },
  { engine: "shares", clusters: 2, colluding: 1 },
  { engine: "shares", clusters: 3, colluding: 2 },
];

describe.skipIf(!hasReference).each(RUNS)(
  "$engine with P = $clusters, T = $colluding gives the simulator's bits, for under 50 MB at the client",
  ({ engine, ...size }) => {
    let network;
    beforeAll(async () => {
      network = await startNetwork(size);
    });
    afterAll(() => network.stop());

    test.each([
      "acasxu-1-1",
      "iris-logreg-sklearn",
      "mnist-cnn-batchnorm",
      "mnist-depthwise",
      "iris-mlp",
      "mnist-lenet5",
      "mnist-mlp-sigmoid",
      "mnist-zoo",
      "resnet8-cifar10-keras",
      "resnet32-cifar10",
    ])("%s", async (name) => {
      const model = corpusModel(name);
      expect(clientBytes(await expectExact(await published(network, "model", model, { engine }), model))).toBeLessThan(
        50e6,
      );
    });
  },
);
