// From an owner's files to a compiled model.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import { type Compiled, compile, loadModel, type Model } from "../compiler/compile.ts";
import { MAX_FILE_BYTES } from "../compiler/limits.ts";
import type { GivenShapes } from "../compiler/shapes.ts";
import { readBytes, withFileName } from "../inputs/files.ts";
import { readClassNames, readPresentation, readSamples, type Sample } from "../inputs/samples.ts";
import { classCount, hasClass } from "../shared/model/outputs.ts";
import { checkPresentation, withPixelScale } from "../shared/model/picture.ts";
import type { Presentation } from "../shared/model/presentation.ts";
import { wholeNumber } from "./options.ts";
import { describeReport } from "./report.ts";
import { activity, note } from "./terminal.ts";

export interface ModelFlags {
  calibration?: string;
  bits?: number;
  labelOnly?: boolean;
  inputRange?: [number, number];
  inputMargin?: number;
  inputShape?: GivenShapes;
  reportClipping?: boolean;
  presentation?: string;
  classes?: string;
}

function parseRange(text: string): [number, number] {
  const ends = text.split(",").map((end) => (end.trim() ? Number(end) : Number.NaN));
  if (ends.length === 2 && ends.every(Number.isFinite)) return [ends[0], ends[1]];
  throw new InvalidArgumentError("It must be two numbers, like -3,3.");
}

function parseMargin(text: string): number {
  if (text.trim() && Number(text) >= 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("It must be a number, 0 or more.");
}

function parseShape(text: string, earlier?: GivenShapes): GivenShapes {
  const split = text.lastIndexOf("=");
  const shape = text
    .slice(split + 1)
    .split(/[,x]/)
    .map(wholeNumber(1));
  if (earlier && Array.isArray(earlier) !== split < 0) throw new InvalidArgumentError("Name each input, or none.");
  return split < 0 ? shape : { ...(earlier as object), [text.slice(0, split)]: shape };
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
  new Option("--input-margin <X>", "accept X times each feature's calibrated span beyond it (default: 0.5 to 1)")
    .argParser(parseMargin)
    .conflicts("inputRange"),
  new Option(
    "--input-shape <a,b,...>",
    "one sample's shape, for a model that leaves it open; NAME=a,b for each of several inputs",
  ).argParser(parseShape),
  new Option("--report-clipping", "tell clients when a saturated layer may have changed their answer"),
  new Option("--presentation <file>", "JSON with picture preprocessing, class names and column names"),
  new Option("--classes <file>", "class names, one per line"),
];

/** A model that has been read, and not yet compiled. */
export interface Source {
  path: string;
  model: Model;
  presentation: Presentation;
}

export type Built = Compiled & { presentation: Presentation };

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
  const presentation = withPixelScale({ ...given, ...(classes && { classes }) }, model.sample);
  if (presentation.image !== given.image) note("The model takes pixels of 0 to 255, so pictures are not scaled.");
  const meaning = { shape: model.outputShape, ...model.naming };
  checkPresentation(presentation, model.inputShape, classCount(meaning));
  if (classes && !hasClass(meaning)) note("warning: no output of the model holds class scores, so no class is named.");
  return { path, model, presentation };
}

/** With `namesColumns`, a table's header gives the model's features their names, if they have none. */
export function samplesFor(
  { model, presentation }: Source,
  paths: string[],
  { limit, keepGoing, namesColumns }: { limit?: number; keepGoing?: boolean; namesColumns?: boolean },
): Promise<Sample[]> {
  const onHeader = (columns: string[]): void => {
    model.sample = { ...model.sample, columns };
  };
  return readSamples(paths, {
    ...model.sample,
    presentation,
    limit,
    keepGoing,
    onNote: note,
    ...(namesColumns && { onHeader }),
  });
}

export const readCalibration = async (source: Source, { calibration }: ModelFlags): Promise<Sample[] | undefined> =>
  calibration ? samplesFor(source, [calibration], { namesColumns: true }) : undefined;

/** `fallback` gives the samples to calibrate on when the flags name none. */
export async function buildModel(
  source: Source,
  flags: ModelFlags,
  fallback: () => ArrayLike<number>[],
): Promise<Built> {
  const samples = await readCalibration(source, flags);
  const madeUp = () => fallback().map((values, k) => ({ source: `sample ${k}`, values: Float64Array.from(values) }));
  return compileSource(source, flags, samples ?? madeUp());
}

const GUESSED_SCALE =
  "warning: the calibration's pixels were divided by 255, which is a guess. If the model was trained on another scale, " +
  'every answer is wrong and this report cannot tell. Give the scale with --presentation, as in {"image":{"scale":1}} ' +
  'for 0 to 255, or confirm the guess with {"image":{}}.';

export async function compileSource(source: Source, flags: ModelFlags, given: Sample[]): Promise<Built> {
  const { path, model, presentation } = source;
  const calibration = given.map(({ values }) => values);
  activity(`compiling ${path}`);
  const { bits, labelOnly, inputRange, inputMargin, reportClipping } = flags;
  const options = { calibration, presentation, bits, labelOnly, inputRange, inputMargin, reportClipping };
  const compiled = await withFileName(path, () => compile(model, options, { sample: (k) => given[k].source }));
  for (const line of describeReport(compiled)) note(line);
  if (!presentation.image && given.some(({ picture }) => picture)) note(GUESSED_SCALE);
  return { ...compiled, presentation };
}
