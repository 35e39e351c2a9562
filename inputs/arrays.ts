// Cuts an array into samples. Axes of length 1 may be added or left out, and a sample may be flat; any other reshaping
// could scramble it.
import { sizeOf } from "../shared/base/counting.ts";
import {
  type ImageShape,
  imageShape,
  MIN_GUESSED_SIDE,
  type Picture,
  pictureToInput,
} from "../shared/model/picture.ts";
import { type NumberArray, type Row, type Target, tryRow } from "./reader.ts";
import { refuse, showShape } from "./refusal.ts";
import { readValues } from "./values.ts";

type Pixels = Omit<ImageShape, "channels"> & { channels: number };

/** The axes that one sample may have, and how its pixels lie if it is a picture. */
interface Form {
  axes: readonly number[];
  pixels?: Pixels;
}

export const arrayFits = (array: NumberArray, target: Target): boolean => formOf(array, target) !== undefined;

export function* arrayRows(array: NumberArray, target: Target): Generator<Row> {
  if (sizeOf(array.shape) === 0) refuse(`the array is empty (shape ${showShape(array.shape)})`);
  const { axes, pixels } = formOf(array, target) ?? refuse(mismatch(array.shape, target.shape));
  const size = sizeOf(axes);
  const count = sizeOf(array.shape) / size;
  if (pixels && !target.presentation.image) target.note("uint8 values are read as pixels and divided by 255");
  for (let index = 0; index < count; index++) {
    const place = count > 1 ? `sample ${index}` : undefined;
    if (!pixels) yield tryRow(() => readValues(array, index * size, size, target), place);
    else {
      const picture = toPicture(array.read(index * size, size), pixels);
      yield { place, values: pictureToInput(picture, target.shape, target.presentation), picture: true };
    }
  }
}

function formOf(array: NumberArray, target: Target): Form | undefined {
  const image = imageShape(target.shape, target.presentation);
  const forms: Form[] = [{ axes: target.shape }, { axes: [sizeOf(target.shape)] }];
  if (image) {
    const published = target.presentation.image !== undefined;
    forms.push({ axes: pictureAxes(image) });
    if (array.isBytes && (published || Math.min(image.height, image.width) >= MIN_GUESSED_SIDE)) {
      const flatModel = squeeze(target.shape).length === 1;
      // Flat uint8 rows for a flat model may be counts or flags, so they are pixels only if the owner has said so.
      const flatPixels = published || !flatModel ? [{ axes: [sizeOf(target.shape)], pixels: image }] : [];
      forms.unshift(...pictureForms(image), ...flatPixels);
    }
  }
  return forms.find(({ axes }) => holds(array.shape, axes));
}

function pictureForms(image: ImageShape): Form[] {
  const others = [
    { ...image, channels: 1 },
    { ...image, channels: 3, layout: "HWC" as const },
    { ...image, channels: 4, layout: "HWC" as const },
    { ...image, channels: 3, layout: "CHW" as const },
  ];
  // The model's own form comes first: [3, H, W] is one picture to a colour model and three to a grey one.
  return [image, ...others].map((pixels) => ({ axes: pictureAxes(pixels), pixels }));
}

function pictureAxes({ channels, height, width, layout }: Pixels): number[] {
  return layout === "CHW" ? [channels, height, width] : [height, width, channels];
}

/** Whether an array is one sample with these axes, or a batch of them along its first axis. */
export function holds(shape: readonly number[], axes: readonly number[]): boolean {
  const same = (part: readonly number[]) => squeeze(part).join() === squeeze(axes).join();
  // [3, 1, H, W] is three grey pictures, not one in colour.
  const hasBatchAxis = shape.length > axes.length && shape[0] > 1 && squeeze(axes).length > 1;
  return same(shape.slice(1)) || (!hasBatchAxis && same(shape));
}

const squeeze = (shape: readonly number[]): number[] => shape.filter((length) => length !== 1);

function mismatch(shape: readonly number[], wanted: readonly number[]): string {
  const batch = `[N, ${wanted.join(", ")}]`;
  const problem = `the data has shape ${showShape(shape)}, but the model takes ${showShape(wanted)} or ${batch}`;
  const sorted = (axes: readonly number[]) => squeeze(axes).sort().join();
  if (sorted(shape) === sorted(wanted) || sorted(shape.slice(1)) === sorted(wanted)) {
    return `${problem}: its axes are in another order (height, width and channels as HWC for CHW?); transpose it`;
  }
  if (sorted(shape.slice(0, -1)) === sorted(wanted)) return `${problem}: samples go along the first axis; transpose it`;
  return problem;
}

function toPicture(values: Float64Array, { channels, height, width, layout }: Pixels): Picture {
  const area = height * width;
  const [pixelStride, channelStride] = layout === "CHW" ? [1, area] : [channels, 1];
  const rgba = new Uint8Array(area * 4).fill(255);
  for (let i = 0; i < area; i++) {
    for (let colour = 0; colour < Math.max(channels, 3); colour++) {
      rgba[i * 4 + colour] = values[i * pixelStride + (colour % channels) * channelStride];
    }
  }
  return { width, height, rgba };
}
