// A model's inputs from files, folders and standard input, in the formats that people have them in.
import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { checkPresentation } from "../shared/model/picture.ts";
import type { Presentation } from "../shared/model/presentation.ts";
import { displayName, filesAt, readBytes, STANDARD_INPUT } from "./files.ts";
import { fileRows } from "./formats.ts";
import type { Row } from "./reader.ts";
import { LIMITS, named, refuse } from "./refusal.ts";

export { readClassNames, readPresentation } from "./presentation-files.ts";
export { decodeText } from "./text.ts";

export interface Sample {
  /** The file and the place in it, for messages. */
  source: string;
  /** In the model's own units and order. */
  values: Float64Array;
}

export interface ReadOptions {
  /** One sample's shape, without a batch axis. */
  shape: readonly number[];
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

  const samples: Sample[] = [];
  for (const file of files.flat()) {
    if (samples.length >= limit) break;
    const name = displayName(file.path);
    const before = samples.length;
    try {
      const target = { shape, presentation, note: (text: string) => note(`${name}: ${text}`) };
      for (const row of await fileRows(await readBytes(file.path), file, target)) {
        checkFinite(row);
        if (samples.length === capacity) refuse(`the limit is ${capacity} samples of this size at a time`);
        if (samples.push({ source: row.place ? `${name}, ${row.place}` : name, values: row.values }) >= limit) break;
      }
      if (samples.length === before) refuse("it holds no sample");
    } catch (error) {
      throw named(name, error);
    }
  }
  return samples;
}

function checkFinite({ place, values }: Row): void {
  const at = values.findIndex((value) => !Number.isFinite(value));
  if (at >= 0) refuse(`${place ? `${place}: ` : ""}value ${at} is ${values[at]}`);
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
