// Models that once gave wrong labels, took the wrong columns or pixels, or were refused, with ONNX Runtime's outputs.
import { existsSync, readFileSync } from "node:fs";
import { unzipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { readNpy } from "../../../inputs/npy.ts";
import { ENGINE_NAMES } from "../../../shared/model/settings.ts";
import { largestAt } from "../../../shared/model/tail.ts";
import { relativeError } from "../../compiler/helpers.ts";
import { hasReference, reference } from "../../support/outside.ts";
import { cli } from "../../support/rig.ts";

const best = ({ output }) => largestAt(output);

/** Each case's formats, and the label that follows from its expected outputs. */
const CASES = {
  "single-sigmoid-label": [["npy"], ({ output }) => Number(output[0] > 0.5)],
  "two-heads": [["npy"], ({ probabilities }) => largestAt(probabilities)],
  "confidence-and-class": [["npy"], (outputs) => outputs.class[0]],
  "columns-in-another-order": [["csv", "npz"], best],
  "uint8-picture-input": [["npy"], best],
  "picture-pixel-range": [["npy"], best],
  "tree-ensemble": [["npy"], best],
  "one-hot-pipeline": [["csv", "npz"], best],
  "text-categories": [["csv", "npz"], best],
  "missing-values": [["npy"], best],
  "svm-kernel": [
    ["npy"],
    ({ output: [ab, ac, bc] }) => largestAt([(ab > 0) + (ac > 0), (ab <= 0) + (bc > 0), (ac <= 0) + (bc <= 0)]),
  ],
};

/** For each input, the outputs by name. A single one is called `output`. */
function expectedFor(name) {
  const [single, several] = ["npy", "npz"].map((format) => reference("cases", name, `expected.${format}`));
  const files = existsSync(single) ? { "output.npy": readFileSync(single) } : unzipSync(readFileSync(several));
  const arrays = Object.entries(files).map(([file, bytes]) => [file.slice(0, -4), readNpy(bytes)]);
  const [count] = arrays[0][1].shape;
  const rowOf = ({ data }, k) => [...data.subarray((k * data.length) / count, ((k + 1) * data.length) / count)];
  return Array.from({ length: count }, (_, k) =>
    Object.fromEntries(arrays.map(([key, array]) => [key, rowOf(array, k)])),
  );
}

describe.skipIf(!hasReference).each(Object.entries(CASES))("%s", (name, [formats, labelOf]) => {
  async function answers(command, format, ...flags) {
    const [model, inputs, calibration] = ["model.onnx", `inputs.${format}`, `calibration.${format}`].map((file) =>
      reference("cases", name, file),
    );
    const { status, stderr, rows } = await cli([
      command,
      model,
      inputs,
      "--calibration",
      calibration,
      "--json",
      ...flags,
    ]);
    expect(status, stderr).toBe(0);
    return rows().map(({ output, outputs, label }) => ({ output, outputs, label }));
  }

  test("is within 1% of ONNX Runtime with the same decisions, and run equals simulate", async () => {
    const expected = expectedFor(name);
    let simulated;
    for (const format of formats) {
      simulated = await answers("simulate", format);
      expect(simulated.map(({ label }) => label)).toEqual(expected.map(labelOf));
      for (const key of Object.keys(expected[0])) {
        const given = simulated.map(({ output, outputs }) => outputs[key] ?? output);
        expect(
          relativeError(
            given,
            expected.map((row) => row[key]),
          ),
        ).toBeLessThan(0.01);
      }
    }
    // Garbling the hundreds of stages of this one takes minutes.
    for (const engine of name === "picture-pixel-range" ? ["shares"] : ENGINE_NAMES) {
      const flags = ["--engine", engine, "--limit", 1, "--clusters", 1];
      expect(await answers("run", formats.at(-1), ...flags)).toEqual(simulated.slice(0, 1));
    }
  });
});
