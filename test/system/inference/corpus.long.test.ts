// The published models that clusters.test.ts leaves out.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startNetwork } from "../../../local/network.ts";
import { clientBytes, corpusModel, expectExact } from "../../support/models.ts";
import { hasReference } from "../../support/outside.ts";
import { published } from "../../support/rig.ts";

describe.skipIf(!hasReference)("a private run gives the simulator's bits, for under 50 MB at the client", () => {
  let network;
  beforeAll(async () => {
    network = await startNetwork();
  });
  afterAll(() => network.stop());

  test.each([
    "acasxu-1-1",
    "iris-logreg-sklearn",
    "mnist-cnn-batchnorm",
    "mnist-depthwise",
    "mnist-mlp-sigmoid",
    "resnet8-cifar10-keras",
    "resnet32-cifar10",
  ])("%s", async (name) => {
    const model = corpusModel(name);
    expect(clientBytes(await expectExact(await published(network, "model", model), model))).toBeLessThan(50e6);
  });
});
