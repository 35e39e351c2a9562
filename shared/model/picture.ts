// From a decoded picture to a model's input, by the preprocessing that its owner published.
import { sizeOf } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import type { SampleSpec } from "./codes.ts";
import type { Presentation } from "./presentation.ts";

/** A decoded picture of any size. The owner's preprocessing turns it into the model's input. */
export interface Picture {
  /** In pixels. */
  width: number;
  /** In pixels. */
  height: number;
  /**
   * Red, green, blue and alpha of each pixel, in rows from the top, as in `ImageData.data`. Alpha is not premultiplied.
   * A `Uint16Array` runs to 65535, the others to 255.
   */
  rgba: Uint8Array | Uint8ClampedArray | Uint16Array;
}

export interface ImageShape {
  channels: 1 | 3;
  height: number;
  width: number;
  layout: "CHW" | "HWC";
}

/**
 * A flat input counts as a square picture only from this side length up, unless its owner has published it as one.
 * Otherwise four measurements would be taken for 2x2 pixels.
 */
export const MIN_GUESSED_SIDE = 8;

/** How one sample's shape holds a picture; undefined if it holds none, or if only `image.layout` could tell how. */
export function imageShape(shape: readonly number[], presentation: Presentation = {}): ImageShape | undefined {
  const { image, features } = presentation;
  if (features && !image) return undefined;
  const axes = shape.filter((length) => length !== 1);
  if (axes.length === 2) return { channels: 1, height: axes[0], width: axes[1], layout: "CHW" };
  if (axes.length === 3) {
    const [first, middle, last] = axes;
    const layout = image?.layout ?? (first === last ? undefined : first === 3 ? "CHW" : "HWC");
    if (layout === "CHW" && first === 3) return { channels: 3, height: middle, width: last, layout };
    if (layout === "HWC" && last === 3) return { channels: 3, height: first, width: middle, layout };
  }
  if (axes.length === 1) {
    const channels = Number.isInteger(Math.sqrt(axes[0])) ? 1 : 3;
    const side = Math.sqrt(axes[0] / channels);
    const layout = channels === 1 ? "CHW" : image?.layout;
    if (layout && Number.isInteger(side) && (image || side >= MIN_GUESSED_SIDE)) {
      return { channels, height: side, width: side, layout };
    }
  }
  return undefined;
}

/**
 * Refuses a presentation that does not suit a model with this input shape and this many output scores. A single score
 * says nothing of the number of classes: it is a binary classifier's, or a label.
 */
export function checkPresentation(presentation: Presentation, shape: readonly number[], scores = 1): void {
  const { classes, features, image } = presentation;
  const size = sizeOf(shape);
  if (features && features.length !== size) {
    refuse(`the presentation names ${features.length} features, but the model takes ${size} values`);
  }
  if (classes && scores > 1 && classes.length !== scores) {
    refuse(`the presentation names ${classes.length} classes, but the model has ${scores}`);
  }
  if (image) requireImageShape(shape, presentation);
}

/** The presentation to publish: pixels are not scaled for a model that takes them as they are. */
export function withPixelScale(presentation: Presentation, { shape, rawPixels }: SampleSpec): Presentation {
  const { image } = presentation;
  const open = image?.scale === undefined && image?.mean === undefined && image?.deviation === undefined;
  return rawPixels && open && imageShape(shape, presentation)
    ? { ...presentation, image: { ...image, scale: 1 } }
    : presentation;
}

/** Background, grey or channel order, resize, invert, then `(pixel * scale - mean) / deviation`. */
export function pictureToInput(
  picture: Picture,
  shape: readonly number[],
  presentation: Presentation = {},
): Float64Array {
  const target = requireImageShape(shape, presentation);
  const { width, height, rgba } = picture;
  if (!(width >= 1 && height >= 1 && rgba.length === width * height * 4)) {
    refuse(`a picture of ${width}x${height} pixels cannot have ${rgba.length} RGBA values`);
  }
  const { invert, scale = 1 / 255, mean = 0, deviation = 1 } = presentation.image ?? {};
  const area = target.height * target.width;
  const values = new Float64Array(target.channels * area);
  for (let channel = 0; channel < target.channels; channel++) {
    const plane = resizedPlane(picture, target, channel, presentation);
    const [centre, spread] = [ofChannel(mean, channel), ofChannel(deviation, channel)];
    for (let i = 0; i < area; i++) {
      // Rounding must not carry white past the end of the model's range.
      const pixel = Math.min(plane[i], 255);
      const at = target.layout === "CHW" ? channel * area + i : i * target.channels + channel;
      values[at] = ((invert ? 255 - pixel : pixel) * scale - centre) / spread;
    }
  }
  return values;
}

function requireImageShape(shape: readonly number[], presentation: Presentation): ImageShape {
  const target =
    imageShape(shape, presentation) ??
    refuse(
      `the model's input [${shape.join(", ")}] is not a grey or three-channel picture ` +
        "(if it is one, its owner must publish image.layout to say where the channels are)",
    );
  for (const key of ["mean", "deviation"] as const) {
    const setting = presentation.image?.[key];
    if (Array.isArray(setting) && setting.length > target.channels) {
      refuse(`image.${key} has ${setting.length} values, but the model takes grey pictures`);
    }
  }
  return target;
}

function resizedPlane(picture: Picture, target: ImageShape, channel: number, { image }: Presentation): Float64Array {
  const steps = [picture.width / target.width, picture.height / target.height];
  const [across, down] = image?.resize === "crop" ? steps.map(() => Math.min(...steps)) : steps;
  const columns = filterTaps(picture.width, target.width, across);
  const rows = filterTaps(picture.height, target.height, down);
  const readRow = rowReader(picture, channelMix(target, channel, image?.channelOrder), image?.background ?? 255);

  const narrowed = new Float64Array(target.width * picture.height);
  for (let y = 0; y < picture.height; y++) {
    const row = readRow(y);
    for (let x = 0; x < target.width; x++) narrowed[x * picture.height + y] = applyTaps(columns[x], row, 0);
  }
  const plane = new Float64Array(target.height * target.width);
  for (let y = 0; y < target.height; y++) {
    for (let x = 0; x < target.width; x++) {
      plane[y * target.width + x] = applyTaps(rows[y], narrowed, x * picture.height);
    }
  }
  return plane;
}

/** Thousandths of red, green and blue in one of the model's channels. Grey is ITU-R BT.601 luma. */
function channelMix(target: ImageShape, channel: number, order = "RGB"): number[] {
  return target.channels === 1 ? [299, 587, 114] : [..."RGB"].map((colour) => (colour === order[channel] ? 1000 : 0));
}

/** Reads one channel of a row, laid over the background, on a scale of 0 to 255. */
function rowReader({ width, rgba }: Picture, mix: number[], background: number | number[]) {
  const [red, green, blue] = mix;
  const full = rgba instanceof Uint16Array ? 65535 : 255;
  const divisor = (1000 * full) / 255;
  const behind = mix.reduce((sum, part, colour) => sum + part * ofChannel(background, colour), 0) / 1000;
  const row = new Float64Array(width);
  return (y: number): Float64Array => {
    for (let x = 0, at = y * width * 4; x < width; x++, at += 4) {
      const value = (red * rgba[at] + green * rgba[at + 1] + blue * rgba[at + 2]) / divisor;
      const alpha = rgba[at + 3];
      row[x] = alpha === full ? value : (value * alpha + behind * (full - alpha)) / full;
    }
    return row;
  };
}

interface Taps {
  first: number;
  weights: Float64Array;
}

/**
 * A triangle filter for each of `to` pixels that lie `step` source pixels apart around the centre. It widens when
 * shrinking, so that every source pixel counts: PyTorch's antialiased bilinear resize.
 */
function filterTaps(from: number, to: number, step: number): Taps[] {
  const radius = Math.max(step, 1);
  const margin = (from - to * step) / 2;
  // A crop that needs no scaling keeps whole pixels and so stays sharp.
  const start = step === 1 ? Math.floor(margin) : margin;
  return Array.from({ length: to }, (_, i) => {
    const centre = start + (i + 0.5) * step - 0.5;
    const first = Math.max(0, Math.ceil(centre - radius));
    const last = Math.min(from - 1, Math.floor(centre + radius));
    const weights = new Float64Array(last - first + 1).map((_, k) =>
      Math.max(0, radius - Math.abs(first + k - centre)),
    );
    const total = weights.reduce((a, b) => a + b);
    return { first, weights: weights.map((weight) => weight / total) };
  });
}

function applyTaps({ first, weights }: Taps, values: Float64Array, offset: number): number {
  let sum = 0;
  for (let k = 0; k < weights.length; k++) sum += weights[k] * values[offset + first + k];
  return sum;
}

function ofChannel(setting: number | number[], channel: number): number {
  return Array.isArray(setting) ? (setting[channel] ?? setting[0]) : setting;
}

function refuse(message: string): never {
  throw new PrivateMdiError("bad-input", message);
}
