import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageFile } from "../../deploy/installation.ts";
import { Net } from "../compiler/helpers.ts";
import { npy } from "../inputs/fixtures.ts";
import { smallModel } from "../support/models.ts";
import { cli, scratchFolder } from "../support/rig.ts";

const cwd = scratchFolder();
const write = (name, content) => writeFileSync(join(cwd, name), content);

test("the example on a table is right as often as its README says", async () => {
  const [model, train, table] = ["model.onnx", "train.csv", "test.csv"].map((name) =>
    packageFile(`examples/penguins/${name}`),
  );
  const { rows, stderr } = await cli(["simulate", model, table, "--calibration", train, "--json"]);
  const species = readFileSync(table, "utf8")
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => line.split(",")[0]);
  expect(rows().filter(({ name, outputs }, k) => name === species[k] && outputs.species[0] === name)).toHaveLength(66);
  expect(stderr).not.toContain("warning");
});

test("columns are matched to the calibration's header, and --keep-going answers around refused rows", async () => {
  const { bytes, inputs } = smallModel();
  write("small.onnx", bytes);
  write("train.csv", ["a,b,c,d", ...inputs].join("\n"));
  write("rows.csv", ["D,C,B,A", "0,x,0,0", inputs[0].toReversed(), "0,0,99,0", inputs[1].toReversed(), "0"].join("\n"));
  const flags = ["--calibration", "train.csv", "--json", "--keep-going"];
  const [ordered, { status, rows }] = await Promise.all(
    ["train.csv", "rows.csv"].map((table) => cli(["simulate", "small.onnx", table, ...flags], { cwd })),
  );
  const refused = (index, why) => ({ index, error: expect.stringContaining(why) });
  const answered = (index, k) => ({ ...ordered.rows()[k], index });
  expect(rows()).toEqual([
    refused(0, 'column "C"'),
    answered(1, 0),
    refused(2, '"b" is 99'),
    answered(3, 1),
    refused(4, "1 cells"),
  ]);
  expect([ordered.status, status]).toEqual([0, 2]);
});

test("a calibration on pictures whose scale is a guess draws a warning, and a regression shows no class", async () => {
  const net = new Net();
  write("grey.onnx", net.finish(net.dense(net.node("Flatten", [net.input(["batch", 1, 8, 8])]), 64, 1)));
  write("grey.npy", npy("|u1", [2, 8, 8], Buffer.from(net.random.values(128, 0, 256))));
  write("names.txt", "no\nyes\n");
  const { stdout, stderr } = await cli(["simulate", "grey.onnx", "grey.npy", "--classes", "names.txt"], { cwd });
  expect(stderr).toMatch(/warning: .* divided by 255, which is a guess/);
  expect(stdout).toMatch(/^grey.npy, sample 0: \[-?[\d.]+\]\n/);
});
