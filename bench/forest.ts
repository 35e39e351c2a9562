// A seeded ensemble of full trees. Time and bytes depend only on its padded size.
import { OnnxWriter } from "../compiler/onnx/write.ts";
import { range } from "../shared/base/counting.ts";
import { expandWords } from "../shared/base/random.ts";
import type { Network } from "./layers.ts";

const SAMPLES = 16;

/** Boosted trees for two classes, as XGBoost's are exported. */
export function boostedTrees(trees: number, depth: number, features: number): Network {
  const [branches, nodes] = [2 ** depth - 1, 2 ** (depth + 1) - 1];
  const noise = expandWords(new Uint8Array(16), 2 * trees * nodes + SAMPLES * features).values();
  const uniform = (): number => (noise.next().value as number) / 2 ** 32;
  const all = range(0, trees * nodes).map((k) => ({ tree: Math.floor(k / nodes), id: k % nodes }));
  const leaves = all.filter(({ id }) => id >= branches);
  const child = (side: number): number[] => all.map(({ id }) => (id < branches ? 2 * id + side : 0));
  const writer = new OnnxWriter();
  const outputs = writer.nodeWithOutputs(2, "TreeEnsembleClassifier", [writer.input(["batch", features])], {
    nodes_treeids: all.map(({ tree }) => tree),
    nodes_nodeids: all.map(({ id }) => id),
    nodes_modes: all.map(({ id }) => (id < branches ? "BRANCH_LT" : "LEAF")),
    nodes_featureids: all.map(({ id }) => (id < branches ? Math.floor(features * uniform()) : 0)),
    nodes_values: { floats: all.map(uniform) },
    nodes_truenodeids: child(1),
    nodes_falsenodeids: child(2),
    class_treeids: leaves.map(({ tree }) => tree),
    class_nodeids: leaves.map(({ id }) => id),
    class_ids: leaves.map(() => 0),
    class_weights: { floats: leaves.map(() => (uniform() - 0.5) / 2) },
    classlabels_int64s: [0, 1],
    post_transform: "LOGISTIC",
  });
  const inputs = range(0, SAMPLES).map(() => Float32Array.from({ length: features }, uniform));
  return { bytes: writer.finish(...outputs), inputs };
}
