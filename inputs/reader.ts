import { hasCode } from "../shared/base/errors.ts";
import type { SampleSpec } from "../shared/model/codes.ts";
import { featureNames } from "../shared/model/fields.ts";
import type { Presentation } from "../shared/model/presentation.ts";

export interface Target extends SampleSpec {
  presentation: Presentation;
  /** Tells the user of a choice that was made for them. */
  note(text: string): void;
  /** Hears the header of a table whose columns were taken in their order, and says if it now names the features. */
  onHeader?(names: string[]): boolean;
}

export const featuresOf = (target: Target): string[] | undefined => featureNames(target, target.presentation.features);

export interface Row {
  /** Where in its file the sample is, such as `line 7`. Absent if it is the whole file. */
  place?: string;
  values: Float64Array;
  /** The values are a picture's, after its preprocessing. */
  picture?: boolean;
  /** Why this row has no values. The rows after it can still be read. */
  refusal?: Error;
}

export function tryRow(read: () => Float64Array, place?: string): Row {
  try {
    return { place, values: read() };
  } catch (error) {
    return refusedRow(error);
  }
}

/** Throws any error that is no refusal of an input. */
export function refusedRow(error: unknown): Row {
  if (hasCode(error, "bad-input")) return { values: new Float64Array(), refusal: error };
  throw error;
}

export interface NumberArray {
  shape: number[];
  /** Whether the elements are stored as uint8, as pictures are. */
  isBytes?: boolean;
  /** Converts `count` elements from `start` on, counted in C order. */
  read(start: number, count: number): Float64Array;
  /** Where elements may be texts or gaps: one as it stands in the file, and what to call it. */
  element?(index: number): { value: unknown; where(): string };
}

export const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export const latin1 = (bytes: Uint8Array): string => bufferOf(bytes).toString("latin1");
