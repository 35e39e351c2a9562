// The readers' size limits, and how they refuse.
import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { printable, quote, quoteList } from "../shared/base/format.ts";

export const MiB = 2 ** 20;

export const LIMITS = {
  /** One file, standard input, or the arrays that are unpacked from one .npz. */
  fileBytes: 256 * MiB,
  /** JSON and CSV, which take many times their size once parsed. */
  textBytes: 64 * MiB,
  pixels: 52_000_000,
  pictureSide: 30_000,
  /** Numbers in all samples of one call together. */
  values: 64 * MiB,
  samples: 1_000_000,
} as const;

export function refuse(message: string): never {
  throw new PrivateMdiError("bad-input", message);
}

/** Runs a third party's decoder, and turns whatever it throws into a refusal. */
export async function decoding<T>(what: string, decode: () => T | Promise<T>): Promise<T> {
  try {
    return await decode();
  } catch (error) {
    if (error instanceof PrivateMdiError) throw error;
    return refuse(`${what} is damaged or cut short (${printable(messageOf(error))})`);
  }
}

/** Puts the name of a file, or of a place in it, in front of a refusal. Other errors pass unchanged. */
export function named(name: string, error: unknown): unknown {
  return error instanceof PrivateMdiError ? new PrivateMdiError(error.code, `${name}: ${error.message}`) : error;
}

export function checkPictureSize(width: number, height: number): void {
  if (width < 1 || height < 1) refuse("the picture has no pixels");
  if (width * height > LIMITS.pixels || Math.max(width, height) > LIMITS.pictureSide) {
    const limit = `${LIMITS.pixels / 1e6} megapixels and ${LIMITS.pictureSide} a side`;
    refuse(`the picture has ${width}x${height} pixels; the limit is ${limit}`);
  }
}

export { printable, quote, quoteList };

export const showShape = (shape: readonly number[]): string => `[${shape.join(", ")}]`;
