// Networks on 224x224 pictures, whose layers are published in bands.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readNpy } from "../../../inputs/npy.ts";
import { relativeError } from "../../compiler/helpers.ts";
import { hasReference, reference } from "../../support/outside.ts";
import { cli } from "../../support/rig.ts";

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

  test("a mobile network fits the shares engine, and its refusal on the other says so", {
    timeout: 300_000,
  }, async () => {
    const name = "mobile-network-not-publishable";
    expect((await on(name, "inspect")).stderr).toMatch(/It would fit with --engine shares, or .* about \d+x\d+/);
    const { stdout, stderr } = await on(name, "inspect", "--engine", "shares");
    expect(stdout).toMatch("Input [");
    expect(stderr).not.toMatch("cannot be published");
    expectNear(name, outputOf(await on(name, "simulate", "--json")));
  });
});
