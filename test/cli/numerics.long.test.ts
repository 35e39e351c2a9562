// Models on which fixed point is hard to get right, through the commands, against ONNX Runtime's outputs.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readNpy } from "../../inputs/npy.ts";
import { largestAt } from "../../shared/model/encoding.ts";
import { cancelling, relu } from "../compiler/hard-models.ts";
import { Net } from "../compiler/helpers.ts";
import { hasReference, reference } from "../support/outside.ts";
import { cli, scratchFolder } from "../support/rig.ts";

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

const cwd = scratchFolder();
const write = (name, content) => writeFileSync(join(cwd, name), content);
const csv = (rows) => rows.map((row) => row.join(",")).join("\n");

describe("a clipped answer", () => {
  const { bytes, calibration, inputs } = cancelling(relu);
  write("model.onnx", bytes);
  write("usual.csv", csv(calibration));
  write("rows.csv", csv([inputs[0], inputs.at(-1)]));
  const args = ["model.onnx", "rows.csv", "--calibration", "usual.csv"];

  test.each(["simulate", "run", "run --report-clipping"])("is marked by %s", async (words) => {
    const { rows } = await cli([...words.split(" "), ...args, "--json"], { cwd });
    expect(rows().map(({ clipped }) => clipped)).toEqual([true, undefined]);
  });

  test("says so in words", async () => {
    const { stdout, stderr } = await cli(["simulate", ...args], { cwd });
    expect(
      stdout
        .trim()
        .split("\n")
        .map((line) => line.includes("clipped")),
    ).toEqual([true, false]);
    expect(stderr).toMatch(/\(10 held out\).*\n.*made-up inputs .*, \d+ would be marked as clipped/);
  });

  test.each([
    [["--input-margin", "-1"], /0 or more/],
    [["--input-margin", "1", "--input-range", "0,1"], /cannot be used with/],
    [["--input-shape", "2", "--input-shape", "x=2"], /Name each input, or none/],
  ])("%j is refused", async (flags, why) => {
    expect((await cli(["simulate", ...args, ...flags], { cwd })).stderr).toMatch(why);
  });
});

test("each of several inputs takes a shape", async () => {
  const net = new Net();
  const names = [net.input(["batch", "a", 2]), net.input(["batch", "b"])];
  write("two.onnx", net.finish(net.node("Concat", [net.node("Flatten", [names[0]]), names[1]], { axis: 1 })));
  const shapes = ["--input-shape", `${names[0]}=3,2`, "--input-shape", `${names[1]}=4`];
  expect((await cli(["inspect", "two.onnx", ...shapes, "--json"], { cwd })).rows()[0].input.shape).toEqual([10]);
});
