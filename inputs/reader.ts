import type { Presentation } from "../shared/model/presentation.ts";

export interface Target {
  /** One sample's shape, without a batch axis. */
  shape: readonly number[];
  presentation: Presentation;
  /** Tells the user of a choice that was made for them. */
  note(text: string): void;
}

export interface Row {
  /** Where in its file the sample is, such as `line 7`. Absent if it is the whole file. */
  place?: string;
  values: Float64Array;
}

export interface NumberArray {
  shape: number[];
  /** Whether the elements are stored as uint8, as pictures are. */
  isBytes?: boolean;
  /** Converts `count` elements from `start` on, counted in C order. */
  read(start: number, count: number): Float64Array;
}

export const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export const latin1 = (bytes: Uint8Array): string => bufferOf(bytes).toString("latin1");
