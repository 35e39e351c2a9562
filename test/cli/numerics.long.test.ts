// Models on which fixed point is hard to get right, through the commands, against ONNX Runtime's outputs.
import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readNpy } from "../../inputs/npy.ts";
import { largestAt } from "../../shared/model/encoding.ts";
import { hasReference, reference } from "../support/outside.ts";
import { cli } from "../support/rig.ts";

const file = (name, stem) => [".npy", ".npz"].map((end) => reference("cases", name, stem + end)).find(existsSync);

function command(verb, name, ...flags) {
  const [model, calibration] = [reference("cases", name, "model.onnx"), file(name, "calibration")];
  return cli([verb, model, file(name, "inputs"), "--calibration", calibration, "--json", ...flags]);
}

async function simulated(name, ...flags) {
  const { rows, stderr } = await command("simulate", name, ...flags);
  const { shape, data } = readNpy(readFileSync(file(name, "expected")));
  const size = data.length / shape[0];
  const range = Math.max(...data) - Math.min(...data);
  const answers = rows().map((row) => {
    const expected = data.subarray(row.index * size, (row.index + 1) * size);
    const gap = Math.max(...row.output.map((value, i) => Math.abs(value - expected[i])));
    return { ...row, expected, gap, error: gap / range };
  });
  expect(answers, stderr).toHaveLength(shape[0]);
  return { answers, stderr, worst: Math.max(...answers.map(({ error }) => error)) };
}

const reported = (stderr) => Number(stderr.match(/worst error is ([\d.e-]+)%/)[1]) / 100;

const CASES = [
  { name: "anomaly-score-saturates" },
  { name: "rare-flag-saturates", says: /never varied.*column 8; column 9/ },
  { name: "faint-input-normalised" },
  { name: "calibration-outlier", says: /\b7\b.*column 8 is 9999/ },
  { name: "widening-the-range", flags: ["--input-margin", "8"] },
  { name: "equal-on-categories" },
  { name: "masked-softmax" },
  { name: "per-sample-normalisation" },
  {
    name: "log-target-regression",
    also: ({ answers }) => {
      for (const { gap, expected } of answers) expect(gap / expected[0]).toBeLessThan(0.01);
    },
  },
  {
    name: "quantised-rounding",
    // One of its 16 levels is worth over 1%, and a value halfway between two can go either way.
    within: 0.02,
    also: ({ answers }) =>
      expect(answers.filter(({ error }) => error > 1e-5).length).toBeLessThan(0.03 * answers.length),
  },
  { name: "quantised-operators" },
  { name: "dynamic-quantisation", also: ({ stderr, worst }) => expect(reported(stderr) / worst).toBeGreaterThan(0.5) },
];

describe.skipIf(!hasReference)("hard cases (set PRIVATEMDI_REFERENCE)", () => {
  test.each(CASES)(
    "$name is right, and the same when private",
    async ({ name, flags = [], says = /Compiled/, within = 0.01, also }) => {
      const result = await simulated(name, ...flags);
      const { answers, stderr, worst } = result;
      expect(worst).toBeLessThan(within);
      expect(answers.filter(({ clipped }) => clipped)).toEqual([]);
      expect(answers.filter(({ output, expected }) => largestAt(output) !== largestAt(expected))).toEqual([]);
      expect(stderr).toMatch(says);
      also?.(result);

      // `run` itself fails where a private answer or mark is not the simulator's.
      const engine = CASES.findIndex((each) => each.name === name) % 2 ? "shares" : "garbled";
      const run = await command("run", name, ...flags, "--limit", "1", "--engine", engine, "--report-clipping");
      expect(
        run.rows().map(({ output, clipped }) => [output, clipped]),
        run.stderr,
      ).toEqual([[answers[0].output, undefined]]);
    },
  );
});
