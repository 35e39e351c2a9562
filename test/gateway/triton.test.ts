import { expect, test } from "vitest";
import { modelConfig } from "../../gateway/triton.ts";

const inputsOf = (input) =>
  modelConfig({ name: "m", program: { input, output: { shape: [2] } }, presentation: {} }, 8).input;

test.for([
  [[3, 8, 6], "FORMAT_NCHW"],
  [[1, 8, 6], "FORMAT_NCHW"],
  [[8, 6, 3], "FORMAT_NHWC"],
  [[8, 6, 1], "FORMAT_NHWC"],
  [[8, 6], "FORMAT_NONE"],
  [[784], "FORMAT_NONE"],
  [[5, 8, 6], "FORMAT_NONE"],
])("an input of shape %j is configured as %s", ([shape, format]) => {
  expect(inputsOf({ shape })).toEqual([{ name: "input", data_type: "TYPE_FP32", dims: shape, format }]);
});

test("each of a table's inputs is configured, and texts are strings", () => {
  const parts = ["island", "mass"].map((name) => ({ name, shape: [1] }));
  expect(inputsOf({ shape: [2], parts, codes: [{ kind: "text", at: [0], values: ["a"] }] })).toMatchObject([
    { name: "island", data_type: "TYPE_STRING", dims: [1] },
    { name: "mass", data_type: "TYPE_FP32", dims: [1] },
  ]);
});
