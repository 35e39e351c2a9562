// A model's inputs from files, folders and standard input, in the formats that people have them in.
import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { type SampleSpec, takesGap } from "../shared/model/codes.ts";
import { describeValue, nameKey } from "../shared/model/fields.ts";
import { checkPresentation } from "../shared/model/picture.ts";
import type { Presentation } from "../shared/model/presentation.ts";
import { displayName, filesAt, type InputFile, readBytes, STANDARD_INPUT } from "./files.ts";
import { fileRows } from "./formats.ts";
import { type Row, refusedRow, type Target } from "./reader.ts";
import { LIMITS, named, refuse } from "./refusal.ts";

export { readClassNames, readPresentation } from "./presentation-files.ts";
export { decodeText } from "./text.ts";

export interface Sample {
  /** The file and the place in it, for messages. */
  source: string;
  /** In the model's own units and order. */
  values: Float64Array;
  /** The values are a picture's, after its preprocessing. */
  picture?: boolean;
  /** With `keepGoing`: why this input has no values. */
  refusal?: Error;
}

export interface ReadOptions extends SampleSpec {
  /** A row or a file that cannot be read becomes a refused sample, and the rest are read. */
  keepGoing?: boolean;
  /** Hears the first header whose columns are taken in their order. Later tables are matched to it. */
  onHeader?(names: string[]): void;
  presentation?: Presentation;
  /** Stop after this many samples. */
  limit?: number;
  /** Hears of each choice that was made for the user, such as a resized picture or a skipped title. */
  onNote?(text: string): void;
}

const MAX_NOTES = 12;

export async function readSamples(paths: readonly string[], options: ReadOptions): Promise<Sample[]> {
  const { shape, presentation = {}, limit = Number.POSITIVE_INFINITY } = options;
  if (paths.filter((path) => path === STANDARD_INPUT).length > 1) {
    throw new PrivateMdiError("bad-usage", "standard input (-) can be read only once");
  }
  checkPresentation(presentation, shape);
  const capacity = Math.min(LIMITS.samples, Math.floor(LIMITS.values / sizeOf(shape)));
  const note = briefly(options.onNote);
  const files = [];
  for (const path of paths) files.push(await filesAt(path, note));

  const common: Target = { ...options, presentation, note, onHeader: undefined };
  common.onHeader = (names) => {
    if (!options.onHeader || common.columns || !areNames(names)) return false;
    common.columns = names;
    options.onHeader(names);
    return true;
  };
  const samples: Sample[] = [];
  for (const file of files.flat()) {
    if (samples.length >= limit) break;
    const name = displayName(file.path);
    for await (const row of rowsIn(file, { ...common, note: (text) => note(`${name}: ${text}`) })) {
      const refusal = row.refusal && (named(name, row.refusal) as Error);
      if (refusal && !options.keepGoing) throw refusal;
      if (samples.length === capacity) refuse(`${name}: the limit is ${capacity} samples of this size at a time`);
      const { place, values, picture } = row;
      const sample = { source: place ? `${name}, ${place}` : name, values, ...(picture && { picture }) };
      if (samples.push(refusal ? { ...sample, refusal } : sample) >= limit) break;
    }
  }
  return samples;
}

/** A header that could tell columns apart in another file. pandas' 0, 1, 2 says no more than their order. */
const areNames = (names: string[]): boolean =>
  names.length > 1 &&
  names.every((name) => /^\P{Cc}{1,200}$/u.test(name)) &&
  names.some((name, i) => name !== String(i)) &&
  new Set(names.map(nameKey)).size === names.length;

/** A fault that ends the file is its last row. */
async function* rowsIn(file: InputFile, target: Target): AsyncGenerator<Row> {
  try {
    let rows = 0;
    for (const row of await fileRows(await readBytes(file.path), file, target)) {
      rows++;
      yield withNumbersChecked(row, target);
    }
    if (rows === 0) refuse("it holds no sample");
  } catch (error) {
    yield refusedRow(error);
  }
}

function withNumbersChecked(row: Row, target: Target): Row {
  const { place, values } = row;
  const at = values.findIndex((value, i) => !Number.isFinite(value) && !(Number.isNaN(value) && takesGap(target, i)));
  if (at < 0) return row;
  const what = `${place ? `${place}: ` : ""}${describeValue(target, at, target.presentation.features)}`;
  return refusedRow(new PrivateMdiError("bad-input", `${what} is ${values[at]}`));
}

/** Says nothing twice, and keeps a folder of a thousand resized photos from filling the screen. */
function briefly(onNote?: (text: string) => void): (text: string) => void {
  const said = new Set<string>();
  return (text) => {
    if (said.has(text) || said.size > MAX_NOTES) return;
    said.add(text);
    onNote?.(said.size > MAX_NOTES ? "further notes on the inputs are left out" : text);
  };
}
