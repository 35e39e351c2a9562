// A role holds a stage's tensors whole, and sends each in one message. So before a model is published, a stage on a
// large image becomes several, each for a band of its rows. The bits stay the same, and no role needs to know.
import type { Span } from "../base/counting.ts";
import {
  type Band,
  bandOf,
  bandsOf,
  cropped,
  type Grid,
  gridsIn,
  type Held,
  narrowed,
  type Sources,
  sameGrid,
  wholeOf,
} from "./band-views.ts";
import { withMasks } from "./clamped.ts";
import { type Axis, type Conv, outputSize, pixels } from "./conv.ts";
import { type CompiledModel, type Program, type Stage, type StageWeights, stageSizes, tensorSize } from "./program.ts";
import type { Settings } from "./settings.ts";
import { children, type View, viewSize } from "./view.ts";

/** With tensors of about this many values, every role has room for a few requests. */
export const BAND_ELEMENTS = 2 ** 19;

interface Part {
  stage: Stage;
  secret?: StageWeights;
  band?: Band;
}

/** The model as it is published under these settings. */
export const asPublished = (model: CompiledModel, settings: Pick<Settings, "masks">): CompiledModel =>
  withMasks(inBands(model), settings);

const sizerFor =
  (program: Program, { linear }: Stage) =>
  (view: View): number =>
    viewSize(view, (source) =>
      source.op === "tensor" ? tensorSize(program, source.id) : outputSize(linear?.conv as Conv),
    );

/** The most values in any tensor that a stage reads or makes on its way. */
export function largestTensor(program: Program, index: number): number {
  const stage = program.stages[index];
  const sizeOf = sizerFor(program, stage);
  const within = (view: View): number => children(view).reduce((a, child) => Math.max(a, within(child)), sizeOf(view));
  const ofLinear = stage.linear ? [within(stage.linear.input), outputSize(stage.linear.conv)] : [];
  return Math.max(within(stage.operands), stageSizes(program)[index].outputs, ...ofLinear);
}

/** A stage that cannot be cut stays whole, for the limits to judge. */
export function inBands(model: CompiledModel, most = BAND_ELEMENTS): CompiledModel {
  const { program, weights } = model;
  const counts = program.stages.map((_, index) => Math.ceil(largestTensor(program, index) / most));
  if (counts.every((count) => count === 1)) return model;
  const tensors: Held[] = [[{ view: { op: "tensor", id: 0 } }]];
  const parts: Part[] = [];
  const sourcesFor = (stage: Stage): Sources => ({
    sizeOf: sizerFor(program, stage),
    held: (id) => tensors[id],
    product: () => undefined,
    most,
  });
  for (const [index, stage] of program.stages.entries()) {
    const [whole, sources] = [{ stage, secret: weights[index] }, sourcesFor(stage)];
    const { lanes, outputs } = stageSizes(program)[index];
    const made = cutStage(whole, lanes || outputs, counts[index], sources) ?? [keptWhole(whole, sources)];
    tensors.push(made.map((part) => ({ view: { op: "tensor", id: parts.push(part) }, band: part.band })));
  }
  if (parts[parts.length - 1].band) {
    const stage: Stage = { operands: { op: "tensor", id: program.stages.length } };
    parts.push(keptWhole({ stage }, sourcesFor(stage)));
  }
  return {
    program: { ...program, stages: parts.map(({ stage }) => stage) },
    weights: parts.map(({ secret }) => secret),
  };
}

function keptWhole({ stage, secret }: Part, sources: Sources): Part {
  const linear = stage.linear && { linear: { ...stage.linear, input: wholeOf(stage.linear.input, sources) } };
  return { stage: { ...stage, ...linear, operands: wholeOf(stage.operands, sources) }, secret };
}

/** Every lane runs alone, so any grid that divides the lanes is right. The first whose bands can be made is taken. */
function cutStage(whole: Part, lanes: number, count: number, sources: Sources): Part[] | undefined {
  if (count === 1) return undefined;
  const { operands, linear } = whole.stage;
  const ofLinear = linear ? [gridOf(linear.conv), ...gridsIn(linear.input, sources)] : [];
  for (const grid of [...gridsIn(operands, sources), ...ofLinear]) {
    if (grid.length === 1 || lanes % (grid.length * grid.inner)) continue;
    const parts = bandsOf(grid, count).map((band) => stageBand(whole, band, sources));
    if (parts.every((part) => part !== undefined)) return parts;
  }
  return undefined;
}

const gridOf = ({ rows, columns }: Conv): Grid => ({ length: rows.output, inner: columns.output });

function stageBand({ stage, secret }: Part, band: Band, sources: Sources): Part | undefined {
  const wanted: Band[] = [];
  const noting = (part: Band): View => {
    wanted.push(part);
    return { op: "product" };
  };
  const operands = bandOf(stage.operands, band, { ...sources, product: noting });
  if (!stage.linear || !operands) return operands && { stage: { ...stage, operands }, band };

  const [grid] = wanted;
  const conv = grid && wanted.every((part) => sameGrid(part, grid)) && onGrid(stage.linear.conv, grid);
  const rows = { from: Math.min(...wanted.map(({ from }) => from)), to: Math.max(...wanted.map(({ to }) => to)) };
  const cut = conv && narrowed(conv.rows, rows);
  if (!cut) return undefined;
  const read = { length: conv.rows.input, inner: conv.columns.input, ...cut[0] };
  const product = ({ inner, from, to }: Band): View =>
    cropped({ op: "product" }, conv.outputs, {
      length: rows.to - rows.from,
      inner,
      from: from - rows.from,
      to: to - rows.from,
    });
  return {
    stage: {
      ...stage,
      linear: { input: bandOf(stage.linear.input, read, sources) as View, conv: { ...conv, rows: cut[1] } },
      operands: bandOf(stage.operands, band, { ...sources, product }) as View,
    },
    secret: secret && { weights: secret.weights, bias: biasRows(secret.bias, conv, rows) },
    band,
  };
}

/** The same map with its outputs on this grid. One that takes each pixel alone can have any. */
function onGrid(conv: Conv, grid: Grid): Conv | undefined {
  if (sameGrid(gridOf(conv), grid)) return conv;
  const line = (length: number): Axis => ({ input: length, output: length, kernel: 1, stride: 1, dilation: 1, pad: 0 });
  const pointwise = [conv.rows, conv.columns].every(
    ({ input, output, kernel, stride, pad }) => input === output && kernel === 1 && stride === 1 && pad === 0,
  );
  if (!pointwise || pixels(conv) !== grid.length * grid.inner) return undefined;
  return { ...conv, rows: line(grid.length), columns: line(grid.inner) };
}

function biasRows(bias: Int32Array, conv: Conv, { from, to }: Span): Int32Array {
  const width = conv.columns.output;
  const rows = new Int32Array(conv.outputs * (to - from) * width);
  for (let channel = 0; channel < conv.outputs; channel++) {
    const start = channel * pixels(conv);
    rows.set(bias.subarray(start + from * width, start + to * width), channel * (to - from) * width);
  }
  return rows;
}
