import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { OPERATORS } from "../../compiler/operators/table.ts";
import { onnxTestData } from "../support/outside.ts";
import { cases, runCase } from "./conformance.ts";
import { refusal } from "./helpers.ts";
import { WITHOUT_CONFORMANCE_CASE } from "./single-operators.ts";

/** Cases whose operands a model could only hold as constants. They check constant folding. */
const FOLDED = new RegExp(
  "^(tri[lu]_out_(neg|pos)$|mod|isnan|range|shape|size|constant$|constantofshape|div_uint8|" +
    "pow(?!_bcast_scalar)|dynamicquantize|reduce_prod_default|operator_symbolic_override_nested|.*window.*expanded)",
);

/** Cases beyond the limits in docs/models.md, with the refusal that each must get. */
const BEYOND_LIMITS = [
  [/^(averagepool|convtranspose|maxpool)_3d|^(AvgPool|Conv|MaxPool)3d/, /it is 3-D/],
  [/training/, /training mode/],
  [/STRING/, /casts to ONNX element type 8|store numbers as numbers/],
  [/^maxpool_with_argmax/, /output 2 is not supported/],
  [/cubic|crop_and_resize/, /only nearest and linear/],
  [/^operator_add_.*broadcast/, /opset 6/],
  [/^scatter(_elements_with_duplicate|nd_add|nd_multiply)/, /combines values/],
  [/^top_k/, /it sorts values/],
  [/^operator_pow/, /must be single numbers/],
];

/** Cases that no compiled model could pass, and why. */
const LEFT_OUT = {
  "their data holds NaN, infinity or numbers near 1e300": /BFLOAT16|^operator_(sqrt|addconstant)$/,
  "they give an empty tensor": /shape_zero|allowzero_reordered|start_out_of_bounds|zero_size|^tri[lu]_zero/,
  "they take a sequence or an optional": /^identity_(opt|sequence)/,
  "it has a fractional output size, which PyTorch rounds down": /^resize_downsample_scales_linear_align_corners/,
};

/** These have no case, or none within the limits, and sequences.test.ts compares them with ONNX Runtime. */
const AMONG_SEQUENCES = ["Attention", "RotaryEmbedding", "RMSNormalization", "TopK"];
/** Likewise, in trees.test.ts and pipelines.test.ts. */
const AMONG_TABLES = /^(TreeEnsemble|SVM|Binarizer|CategoryMapper)|Encoder$/;

const all = onnxTestData ? cases(onnxTestData) : [];
const kept = all.filter(({ name }) => !Object.values(LEFT_OUT).some((names) => names.test(name)));
const limitOf = ({ name }) => BEYOND_LIMITS.find(([names]) => names.test(name))?.[1];
const within = kept.filter((each) => !limitOf(each));
const run = (each) => runCase(each, FOLDED.test(each.name));

describe.skipIf(!onnxTestData)("ONNX's conformance cases (set PRIVATEMDI_ONNX_TESTDATA)", () => {
  test.each(within)("$name passes", (each) => {
    expect(run(each)).toBeLessThan(0.01);
  });

  test.each(kept.filter(limitOf))("$name is refused", (each) => {
    expect(refusal(() => run(each)).message).toMatch(limitOf(each));
  });

  test.each([
    ...["if", "loop11", "scan9_sum", "range_float_type_positive_delta_expanded"].map((name) => ["node", name]),
    ...[4, 5, 6, 7].map((number) => ["simple", `sequence_model${number}`]),
  ])("%s/%s is unrolled", (suite, name) => {
    expect(runCase({ path: join(onnxTestData, suite, `test_${name}`), ops: ["If"] }, true)).toBeLessThan(0.01);
  });

  test("every operator has a case here or against ONNX Runtime", () => {
    const covered = new Set([
      ...within.flatMap(({ ops }) => ops),
      ...Object.keys(WITHOUT_CONFORMANCE_CASE),
      ...AMONG_SEQUENCES,
    ]);
    expect([...OPERATORS.keys()].filter((op) => !covered.has(op) && !AMONG_TABLES.test(op))).toEqual([]);
  });
});
