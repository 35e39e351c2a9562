// From an owner's files to a compiled model.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import { compile, loadModel, type Model, type Report } from "../compiler/compile.ts";
import { MAX_FILE_BYTES } from "../compiler/limits.ts";
import { readBytes, withFileName } from "../inputs/files.ts";
import { readClassNames, readPresentation, readSamples, type Sample } from "../inputs/samples.ts";
import { counted, percent } from "../shared/base/format.ts";
import { classCount, hasClass } from "../shared/model/outputs.ts";
import { checkPresentation } from "../shared/model/picture.ts";
import type { Presentation } from "../shared/model/presentation.ts";
import type { CompiledModel } from "../shared/model/program.ts";
import { wholeNumber } from "./options.ts";
import { activity, note } from "./terminal.ts";

export interface ModelFlags {
  calibration?: string;
  bits?: number;
  labelOnly?: boolean;
  inputRange?: [number, number];
  inputShape?: number[];
  presentation?: string;
  classes?: string;
}

function parseRange(text: string): [number, number] {
  const ends = text.split(",").map((end) => (end.trim() ? Number(end) : Number.NaN));
  if (ends.length === 2 && ends.every(Number.isFinite)) return [ends[0], ends[1]];
  throw new InvalidArgumentError("It must be two numbers, like -3,3.");
}

export const modelOptions = (): Option[] => [
  new Option("--calibration <file>", "samples like the real inputs, from which scales and ranges are chosen"),
  new Option("--bits <N>", "circuit width, 16 to 32; fewer is cheaper and less exact (default: 32)").argParser(
    wholeNumber(16, 32),
  ),
  new Option("--label-only", "let clients learn only the best class, not the scores"),
  new Option("--input-range <min,max>", "the input values to accept, in place of the calibrated range").argParser(
    parseRange,
  ),
  new Option("--input-shape <a,b,...>", "one sample's shape, for a model that leaves it open").argParser((text) =>
    text.split(/[,x]/).map(wholeNumber(1)),
  ),
  new Option("--presentation <file>", "JSON with picture preprocessing, class names and column names"),
  new Option("--classes <file>", "class names, one per line"),
];

/** A model that has been read, and not yet compiled. */
export interface Source {
  path: string;
  model: Model;
  presentation: Presentation;
}

export type Built = CompiledModel & { report: Report; presentation: Presentation };

export async function readModel(path: string, flags: ModelFlags): Promise<Source> {
  activity(`reading ${path}`);
  const readExternal = (location: string): Uint8Array => readFileSync(join(dirname(path), location));
  const model = await withFileName(path, async () =>
    loadModel(await readBytes(path, MAX_FILE_BYTES), {
      readExternal,
      inputShape: flags.inputShape,
      labelOnly: flags.labelOnly,
    }),
  );
  const given = flags.presentation ? await readPresentation(flags.presentation) : {};
  const classes = flags.classes ? await readClassNames(flags.classes) : (given.classes ?? model.classes);
  const presentation = { ...given, ...(classes && { classes }) };
  const meaning = { shape: model.outputShape, ...model.naming };
  checkPresentation(presentation, model.inputShape, classCount(meaning));
  if (classes && !hasClass(meaning)) note("warning: no output of the model holds class scores, so no class is named.");
  return { path, model, presentation };
}

export const samplesFor = ({ model, presentation }: Source, paths: string[], limit?: number): Promise<Sample[]> =>
  readSamples(paths, { shape: model.inputShape, presentation, limit, onNote: note });

/** `fallback` gives the samples to calibrate on when the flags name none. */
export async function buildModel(
  source: Source,
  flags: ModelFlags,
  fallback: () => ArrayLike<number>[],
): Promise<Built> {
  const { path, model, presentation } = source;
  const calibration = flags.calibration
    ? (await samplesFor(source, [flags.calibration])).map(({ values }) => values)
    : fallback();
  activity(`compiling ${path}`);
  const { bits, labelOnly, inputRange } = flags;
  const compiled = await withFileName(path, () => compile(model, { calibration, bits, labelOnly, inputRange }));
  const { samples, worstError, sameDecisions, warnings } = compiled.report;
  note(
    `Compiled to ${counted(compiled.program.stages.length, "stage")}. Against the float model, on ` +
      `${counted(samples, "sample")}: ${percent(sameDecisions)} of decisions agree, and the worst error is ` +
      `${percent(worstError)} of the output range.`,
  );
  for (const warning of warnings) note(`warning: ${warning}`);
  return { ...compiled, presentation };
}
