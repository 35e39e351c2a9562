// Networks on 224x224 pictures, whose layers are published in bands.
import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { readNpy } from "../../../inputs/npy.ts";
import { startNetwork } from "../../../local/network.ts";
import { inBands } from "../../../shared/model/bands.ts";
import { MASKS_NAMES } from "../../../shared/model/settings.ts";
import { compiled, Net, relativeError } from "../../compiler/helpers.ts";
import { expectExact } from "../../support/models.ts";
import { hasReference, reference } from "../../support/outside.ts";
import { cli, published } from "../../support/rig.ts";

test("a layer in bands is answered exactly by two clusters, whoever holds the masks", {
  timeout: 300_000,
}, async () => {
  const g = new Net();
  const wide = g.node("Relu", [g.conv(g.input([1, 1, 112, 112]), 1, 42)]);
  const bytes = g.finish(g.node("GlobalAveragePool", [g.node("Relu", [g.conv(wide, 42, 4, 3, { strides: [2, 2] })])]));
  const inputs = g.random.samples(2, 112 * 112);
  const model = { ...compiled(bytes, inputs), inputs };
  expect(inBands(model).program.stages.length).toBeGreaterThan(model.program.stages.length);
  const network = await startNetwork({ clusters: 2 });
  onTestFinished(() => network.stop());
  for (const masks of MASKS_NAMES) {
    await expectExact(await published(network, masks, model, { engine: "shares", masks, stock: 1 }), model);
    await network.owner.withdraw(masks);
  }
});

describe.skipIf(!hasReference)("with ONNX Runtime's outputs", () => {
  const on = (name, command, ...options) => {
    const file = (each) => reference("cases", name, each);
    const inputs = command === "inspect" ? [] : [file("inputs.npy")];
    return cli([command, file("model.onnx"), ...inputs, "--calibration", file("calibration.npy"), ...options]);
  };
  const outputOf = ({ stdout }) => JSON.parse(stdout).output;
  const expectNear = (name, output) => {
    const { data } = readNpy(readFileSync(reference("cases", name, "expected.npy")));
    expect(relativeError([output], [data])).toBeLessThan(0.01);
  };

  test("a first layer of 48 channels is answered privately", { timeout: 300_000 }, async () => {
    expectNear("large-first-layer", outputOf(await on("large-first-layer", "run", "--engine", "shares", "--json")));
  });

  test("a mobile network is answered on the shares engine with edge masks, and its refusal on the other says so", {
    timeout: 300_000,
  }, async () => {
    const name = "mobile-network-not-publishable";
    expect((await on(name, "inspect")).stderr).toMatch(/It would fit with --engine shares, or .* about \d+x\d+/);
    expectNear(name, outputOf(await on(name, "run", "--engine", "shares", "--masks", "edge", "--json")));
  });
});
