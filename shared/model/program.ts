// The public part of a compiled model. Every role and every client sees it, so it holds no trained value.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { checkVersion, parse } from "../base/schema.ts";
import { CircuitSpecSchema, circuitFor } from "./circuits/catalogue.ts";
import { checkSampleSpec, encodedSize } from "./codes.ts";
import { ConvSchema, fanIn, inputSize, outputSize, TILE_WEIGHTS } from "./conv.ts";
import { InputSpecSchema, OutputSpecSchema, outputWords } from "./encoding.ts";
import { checkOutputs, outputsNeedVersion2 } from "./outputs.ts";
import { PROGRAM_VERSION, PROGRAM_VERSIONS } from "./program-version.ts";
import { applyView, MAX_ELEMENTS, type Source, tensorsRead, ViewSchema, viewSize } from "./view.ts";

export { PROGRAM_VERSION };

export const MAX_STAGES = 1024;

const StageSchema = v.object({
  /** The private linear map, whose result `operands` reads as `product`. */
  linear: v.optional(v.object({ input: ViewSchema, conv: ConvSchema })),
  /** What the circuit reads, as [operand, lane]. With no circuit this is the stage's output. */
  operands: ViewSchema,
  /** Runs once per lane and gives the stage's output, as [output word, lane]. */
  circuit: v.optional(CircuitSpecSchema),
});
export type Stage = v.InferOutput<typeof StageSchema>;

export const ProgramSchema = v.object({
  version: v.picklist(PROGRAM_VERSIONS),
  input: InputSpecSchema,
  /** In order of execution. The last stage's output is the model's. */
  stages: v.pipe(v.array(StageSchema), v.nonEmpty(), v.maxLength(MAX_STAGES)),
  output: OutputSpecSchema,
});
export type Program = v.InferOutput<typeof ProgramSchema>;

/** The secret part of one stage: `product = conv(weights, input) + bias`, with one bias per output element. */
export interface StageWeights {
  weights: Int32Array;
  bias: Int32Array;
}

/** A model in integers, ready to publish. It holds the weights, so keep it as secret as the ONNX file. */
export interface CompiledModel {
  /** The public part: shapes, operators and scales, and no trained value. */
  program: Program;
  /** The secret part, with one entry per stage: `undefined` where the stage has no linear map. */
  weights: (StageWeights | undefined)[];
}

export interface StageSize {
  operands: number;
  /** How many copies of the circuit run; 0 with no circuit. */
  lanes: number;
  outputs: number;
}

export const programInputSize = (program: Program): number => encodedSize(program.input);
export const programOutputSize = (program: Program): number => outputWords(program.output);

const knownSizes = new WeakMap<Program, StageSize[]>();

/** The size of every stage. Throws if the stages do not fit together. */
export function stageSizes(program: Program): StageSize[] {
  const known = knownSizes.get(program);
  if (known) return known;
  const tensors = [programInputSize(program)];
  const sizes = program.stages.map((stage, index) => {
    const size = measureStage(stage, index, tensors);
    tensors.push(size.outputs);
    return size;
  });
  knownSizes.set(program, sizes);
  return sizes;
}

function measureStage({ linear, operands: view, circuit: spec }: Stage, index: number, tensors: number[]): StageSize {
  const refuse = (why: string): never => {
    throw new PrivateMdiError("malformed", `stage ${index} ${why}`);
  };
  const sourceSize = (product?: number) => (source: Source) =>
    (source.op === "tensor" ? tensors[source.id] : product) ?? refuse("reads a tensor that does not exist yet");
  if (linear) {
    const { conv } = linear;
    if (conv.inputs % conv.groups || conv.outputs % conv.groups) refuse("has channels that do not divide into groups");
    if (viewSize(linear.input, sourceSize()) !== inputSize(conv))
      refuse("has a linear map that does not fit its input");
    if (fanIn(conv) > TILE_WEIGHTS || Math.max(inputSize(conv), outputSize(conv)) > MAX_ELEMENTS) {
      const limits = `${MAX_ELEMENTS} inputs or outputs, and ${TILE_WEIGHTS} weights per output`;
      throw new PrivateMdiError("over-limit", `stage ${index} is too large: a layer may have ${limits}`);
    }
  }
  const operands = viewSize(view, sourceSize(linear && outputSize(linear.conv)));
  if (!spec) return { operands, lanes: 0, outputs: operands };
  const { arity, outputs } = circuitFor(spec);
  if (operands % arity) refuse("has a circuit that does not fit its operands");
  return { operands, lanes: operands / arity, outputs: (operands / arity) * outputs.length };
}

/** The AND gates of a stage's circuit, over all its lanes. */
export function stageAnds(program: Program, stage: number): number {
  const { circuit } = program.stages[stage];
  return circuit ? stageSizes(program)[stage].lanes * circuitFor(circuit).ands : 0;
}

export function tensorSize(program: Program, id: number): number {
  return id === 0 ? programInputSize(program) : stageSizes(program)[id - 1].outputs;
}

/** A reader of version 1 drops the fields that it does not know, so a program that it would then misread has version 2. */
export function versionFor({ input, output }: Pick<Program, "input" | "output">): number {
  return input.codes || input.unscaled || output.marked || outputsNeedVersion2(output) ? 2 : PROGRAM_VERSION;
}

export function parseProgram(value: unknown): Program {
  checkVersion(value, PROGRAM_VERSIONS, "the program");
  const program = parse(ProgramSchema, value, "the program");
  checkSampleSpec(program.input);
  if (tensorSize(program, program.stages.length) !== programOutputSize(program)) {
    throw new PrivateMdiError("malformed", "the program's last stage does not fit its output");
  }
  checkOutputs(program.output);
  return program;
}

/** The ids of the tensors that exist before stage `cut` and are still needed from there on. */
export function liveTensors(program: Program, cut: number): number[] {
  const read = program.stages
    .slice(cut)
    .flatMap((stage) => [...tensorsRead(stage.operands), ...(stage.linear ? tensorsRead(stage.linear.input) : [])]);
  return [...new Set([...read, program.stages.length])].filter((id) => id <= cut).sort((a, b) => a - b);
}

export function liveWords(program: Program, cut: number): number {
  return liveTensors(program, cut).reduce((words, id) => words + tensorSize(program, id), 0);
}

/** One party's share of each tensor, by id: `m` at the edge, `r` at the client, the value itself in the simulator. */
export type Tensors = (id: number) => Uint32Array;

export function linearInput(linear: NonNullable<Stage["linear"]>, tensors: Tensors): Uint32Array {
  return applyView(linear.input, (source) => tensors((source as Source & { op: "tensor" }).id));
}

export function stageOperands(stage: Stage, tensors: Tensors, product?: Uint32Array): Uint32Array {
  return applyView(stage.operands, (source) =>
    source.op === "tensor" ? tensors(source.id) : (product as Uint32Array),
  );
}
