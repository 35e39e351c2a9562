// How the lanes of a stage are cut up. A chunk takes one exchange at stock time, and goes
// through its rounds by itself online.
import { Cache } from "../../base/cache.ts";
import { range, type Span, spans, total } from "../../base/counting.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { type CircuitSpec, circuitFor } from "../../model/circuits/catalogue.ts";
import { type Program, stageSizes } from "../../model/program.ts";
import { type Gadget, type Recipe, type Row, recipeFor } from "./circuits/recipes.ts";
import { MAX_ROWS_PER_KEY } from "./pads.ts";
import { strideOf } from "./planes.ts";
import { type Outline, outlineOf } from "./script/outline.ts";
import { type Schedule, scheduleCircuit } from "./script/schedule.ts";

/** These bound the memory that stocking one chunk takes. */
const OTS_PER_CHUNK = 2 ** 19;
const WORKSPACE_BYTES = 8 * 2 ** 20;

/** The most that a party stores in one object, unless a single chunk is larger. */
export const PARCEL_BYTES = 2.5 * 2 ** 20;

const footprint = ({ halves }: Schedule): number =>
  total(halves.flatMap(({ routines }) => routines.map(({ code }) => 1024 + code.byteLength)));
const schedules = new Cache<Schedule>(8 * 2 ** 20, footprint);
const outlines = new Cache<Outline>(2048);

export const scheduleOf = (gadget: Gadget): Schedule =>
  schedules.getNow(gadget.name, () => scheduleCircuit(gadget.build()));

export interface Step {
  gadget: Gadget;
  outline: Outline;
  lanes: number;
  stride: number;
}

export interface Chunk {
  stage: number;
  index: number;
  recipe(operands: Row[], unit: 0 | 1): Recipe;
  /** This chunk's lanes among the stage's `stageLanes`. */
  span: Span;
  stageLanes: number;
  lanes: number;
  steps: Step[];
  rounds: number;
  /** Words for each lane. */
  outputs: number;
}

/** The steps of one lane, found by following the recipe on zeros. */
function stepsOfLane(spec: CircuitSpec): Omit<Step, "stride">[] {
  const zeros = (rows: number, lanes: number): Uint32Array[] => range(0, rows).map(() => new Uint32Array(lanes));
  const recipe = recipeFor(spec, zeros(circuitFor(spec).arity, 1), 0);
  const steps: Omit<Step, "stride">[] = [];
  for (let asked = recipe.next(); !asked.done; ) {
    const { gadget, operands } = asked.value;
    const outline = outlines.getNow(gadget.name, () => outlineOf(scheduleOf(gadget)));
    steps.push({ gadget, outline, lanes: operands[0].length });
    asked = recipe.next(zeros(outline.outputs, operands[0].length));
  }
  return steps;
}

export function cutIntoChunks(spec: CircuitSpec, stageLanes: number, stage: number): Chunk[] {
  const ofLane = stepsOfLane(spec);
  const fit = Math.min(
    OTS_PER_CHUNK / total(ofLane.map(({ outline, lanes }) => lanes * total(outline.choices))),
    ...ofLane.map(({ outline, lanes }) => Math.min(MAX_ROWS_PER_KEY, (8 * WORKSPACE_BYTES) / outline.planes) / lanes),
  );
  if (fit < 1 || ofLane.some(({ outline }) => 128 * total(outline.choices) > OTS_PER_CHUNK)) {
    throw new PrivateMdiError("over-limit", `stage ${stage} has a circuit that is too large for the shares engine`);
  }
  // Planes hold 128 lanes at a time, so only a stage's last chunk should end in between.
  const unit = fit < 128 ? 1 : 128;
  const count = Math.ceil(stageLanes / (unit * Math.floor(fit / unit)));
  const recipe: Chunk["recipe"] = (operands, unit) => recipeFor(spec, operands, unit);
  const outputs = circuitFor(spec).outputs.length;
  const rounds = total(ofLane.map(({ outline }) => outline.rounds));
  return spans(stageLanes, unit * Math.ceil(stageLanes / count / unit)).map((span, index) => {
    const lanes = span.to - span.from;
    const steps = ofLane.map((step) => ({ ...step, lanes: step.lanes * lanes, stride: strideOf(step.lanes * lanes) }));
    return { stage, index, recipe, span, stageLanes, lanes, steps, rounds, outputs };
  });
}

/** None for a stage without a circuit. */
export function stageChunks(program: Program, stage: number): Chunk[] {
  const { circuit } = program.stages[stage];
  return circuit ? cutIntoChunks(circuit, stageSizes(program)[stage].lanes, stage) : [];
}

/** The chunks of some stages, in the order in which they are evaluated. */
export const chunksIn = (program: Program, { from, to }: Span): Chunk[] =>
  range(from, to).flatMap((stage) => stageChunks(program, stage));

/** The bytes of some planes of each step. */
export const bytesOf = ({ steps }: Chunk, planes: (outline: Outline) => number): number =>
  total(steps.map(({ outline, stride }) => stride * planes(outline)));
