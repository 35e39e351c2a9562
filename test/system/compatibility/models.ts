// Models that between them fill every stored format.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sizeOf } from "../../../shared/base/counting.ts";
import { Net } from "../../compiler/helpers.ts";

const relu = (net, x) => net.node("Relu", [x]);

/** Two circuits, so that each of two clusters has one. */
const tiny = (net, x) => net.dense(relu(net, net.dense(relu(net, net.dense(x, 2, 4)), 4, 4)), 4, 2);

/** Its first 4,608 ReLUs make two chunks, whose masks are expanded apart. Its last stage has no circuit. */
function layered(net, x) {
  const wide = relu(net, net.conv(x, 1, 2));
  const narrow = relu(net, net.conv(wide, 2, 2, 3, { strides: [6, 6] }));
  const pooled = net.node("MaxPool", [narrow], { kernel_shape: [2, 2], strides: [2, 2] });
  const skipped = relu(net, net.node("Add", [net.conv(pooled, 2, 2), pooled]));
  return net.dense(net.node("Flatten", [skipped]), 32, 3);
}

/** With this split, measured speeds cannot move a plan or leave a cluster idle. */
const STEADY = ["--stock", 1, "--split", "fixed"];

const RECIPES = {
  plain: { shape: [2], layers: tiny, options: [] },
  layered: { shape: [1, 48, 48], layers: layered, options: STEADY },
  "three-party": { shape: [2], layers: tiny, options: [...STEADY, "--ot", "three-party"] },
  paillier: { shape: [2], layers: tiny, options: [...STEADY, "--he", "paillier"] },
};

/** By name. `source` is the arguments that compile a model, and `inputs` are also in `inputsFile`. */
export function writeModels(folder) {
  mkdirSync(folder);
  const models = Object.entries(RECIPES).map(([name, { shape, layers, options }], index) => {
    const net = new Net(index + 1);
    const [file, inputsFile] = [join(folder, `${name}.onnx`), join(folder, `${name}.json`)];
    writeFileSync(file, net.finish(layers(net, net.input(["batch", ...shape]))));
    const inputs = net.random.samples(8, sizeOf(shape)).map((sample) => [...sample]);
    writeFileSync(inputsFile, JSON.stringify(inputs));
    return [name, { name, file, inputs, inputsFile, source: [file, "--calibration", inputsFile], options }];
  });
  return Object.fromEntries(models);
}

/** The outputs that a command has printed with `--json`. */
export const outputsIn = (printed) =>
  printed
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).output);

/** Compilers may round differently, so the right answers are those of the build that publishes. */
export const simulated = async (cli, { source, inputsFile }) =>
  outputsIn(await cli("simulate", ...source, inputsFile, "--json"));
