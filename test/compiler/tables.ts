// Seeded forests and pipelines, and ONNX Runtime's answers for them.
import * as ort from "onnxruntime-web";
import { expect } from "vitest";
import { compile, loadModel } from "../../compiler/compile.ts";
import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { OnnxWriter } from "../../compiler/onnx/write.ts";
import { total } from "../../shared/base/counting.ts";
import { NORM_BITS } from "../../shared/he/jobs.ts";
import { fanIn } from "../../shared/model/conv.ts";
import { toSample } from "../../shared/model/fields.ts";
import { answer, relativeError, seeded } from "./helpers.ts";

ort.env.wasm.numThreads = 1;

export const COMPARISONS = ["LEQ", "LT", "GTE", "GT", "EQ", "NEQ"].map((mode) => `BRANCH_${mode}`);

/** The float32 that is `steps` away from this one, in size. */
export function beside(value, steps) {
  const floats = Float32Array.of(value);
  if (value === 0) return steps * 2 ** -149;
  new Int32Array(floats.buffer)[0] += steps;
  return floats[0];
}

/**
 * The attributes of random trees. `thresholds` has a list for each feature, and `leaf` gives a leaf's [target, value]
 * pairs. The first tree has the full depth.
 */
export function randomTrees(random, { prefix, trees, depth, thresholds, leaf, modes = COMPARISONS, stop = 0.2 }) {
  const [nodes, values] = [[], []];
  for (let tree = 0; tree < trees; tree++) {
    const first = nodes.length;
    const grow = (left, must) => {
      const node = { tree, id: nodes.length - first, mode: "LEAF", feature: 0, value: 0, yes: 0, no: 0, gap: 0 };
      nodes.push(node);
      if (left === 0 || (!must && random.between(0, 1) < stop)) {
        for (const [target, value] of leaf(tree)) values.push({ tree, id: node.id, target, value });
        return node.id;
      }
      node.feature = random.integer(0, thresholds.length - 1);
      Object.assign(node, {
        mode: random.pick(modes),
        value: random.pick(thresholds[node.feature]),
        gap: random.integer(0, 1),
      });
      [node.yes, node.no] = [grow(left - 1, must), grow(left - 1, false)];
      return node.id;
    };
    grow(depth, tree === 0);
  }
  const of = (list, field) => list.map((item) => item[field]);
  return {
    ...{ nodes_treeids: of(nodes, "tree"), nodes_nodeids: of(nodes, "id"), nodes_modes: of(nodes, "mode") },
    ...{ nodes_featureids: of(nodes, "feature"), nodes_values: { floats: of(nodes, "value") } },
    ...{ nodes_truenodeids: of(nodes, "yes"), nodes_falsenodeids: of(nodes, "no") },
    nodes_missing_value_tracks_true: of(nodes, "gap"),
    ...{ [`${prefix}_treeids`]: of(values, "tree"), [`${prefix}_nodeids`]: of(values, "id") },
    ...{ [`${prefix}_ids`]: of(values, "target"), [`${prefix}_weights`]: { floats: of(values, "value") } },
  };
}

/** A writer that remembers its inputs, so that rows can be given by name. */
export class Table extends OnnxWriter {
  inputs = [];

  constructor(seed = 1, classicalOpset = 3) {
    super(17, classicalOpset);
    this.random = seeded(seed);
  }

  column(name, type = "float32", width = 1) {
    this.inputs.push({ name, type, width });
    return this.input(["batch", width], type === "float32" ? ELEMENT.float : ELEMENT[type], name);
  }

  join(...parts) {
    return this.node(
      "Concat",
      parts.map((part) => this.node("Flatten", [part])),
      { axis: 1 },
    );
  }

  randomFloats(count, min = -1, max = 1) {
    return { floats: [...this.random.values(count, min, max)] };
  }

  /** ONNX Runtime's outputs, by name, for each row. */
  async expected(bytes, rows) {
    const session = await ort.InferenceSession.create(bytes, {
      graphOptimizationLevel: "disabled",
      logSeverityLevel: 3,
    });
    const all = [];
    for (const row of rows) {
      const feeds = this.inputs.map(({ name, type, width }) => {
        const values = [row[name]].flat().map((value) => (type === "int64" ? BigInt(value) : (value ?? Number.NaN)));
        return [name, new ort.Tensor(type, values, [1, width])];
      });
      const outputs = Object.entries(await session.run(Object.fromEntries(feeds)));
      const plain = (value) => (typeof value === "string" ? value : Number(value));
      all.push(Object.fromEntries(outputs.map(([name, { data }]) => [name, Array.from(data, plain)])));
    }
    await session.release();
    return all;
  }

  /** Compiles, and expects every output to be ONNX Runtime's: a label exactly, and values to `tolerance` of their range. */
  async expectAgreement(outputs, calibration, rows, tolerance = 1e-3) {
    const bytes = this.finish(...outputs);
    const model = compile(loadModel(bytes), { calibration });
    for (const [k, { linear }] of model.program.stages.entries()) {
      const depth = linear ? fanIn(linear.conv) : 0;
      const normOf = (o) => total(Array.from(model.weights[k].weights.subarray(o * depth, (o + 1) * depth), Math.abs));
      expect(Math.max(...times(linear?.conv.outputs ?? 0, normOf)), "a norm that encryption hides").toBeLessThan(
        2 ** NORM_BITS,
      );
    }
    const given = rows.map((row) => answer(model, toSample(model.program.input, row)).outputs);
    const wanted = await this.expected(bytes, rows);
    for (const name of outputs) {
      const [ours, theirs] = [given, wanted].map((list) => list.map((each) => each[name]));
      if (model.program.output.labels.some((label) => label.name === name)) expect(ours).toEqual(theirs);
      else expect(relativeError(ours, theirs)).toBeLessThan(tolerance);
    }
    return model;
  }
}

export const times = (count, make) => Array.from({ length: count }, (_, k) => make(k));
