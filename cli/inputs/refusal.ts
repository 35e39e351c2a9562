// The readers' size limits, and how they refuse.
import { messageOf, PrivateMdiError } from "../../shared/errors.ts";

export const MiB = 2 ** 20;

export const LIMITS = {
  /** One file, standard input, or one array of an .npz once unpacked. */
  fileBytes: 256 * MiB,
  /** JSON and CSV, which take many times their size once parsed. */
  textBytes: 32 * MiB,
  pixels: 52_000_000,
  /** Numbers in all samples of one call together. */
  values: 64 * MiB,
  samples: 1_000_000,
} as const;

export function refuse(message: string): never {
  throw new PrivateMdiError("bad-input", message);
}

/** Runs a third party's decoder, and turns whatever it throws into a refusal. */
export function decoding<T>(what: string, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    if (error instanceof PrivateMdiError) throw error;
    return refuse(`${what} is damaged or cut short (${messageOf(error)})`);
  }
}

/** A piece of a file for a message: short, and with nothing that a terminal would act on. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}…` : text).replace(/[\x7f-\x9f]/g, "?");
}

export const showShape = (shape: readonly number[]): string => `[${shape.join(", ")}]`;
