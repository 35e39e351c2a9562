// The ways to give a model its input: a sample, a picture file, a drawing, a form or a row of numbers.

import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { counted, rounded } from "../shared/base/format.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { inputFeature } from "../shared/model/encoding.ts";
import { featureNames } from "../shared/model/fields.ts";
import { imageShape, type Picture, pictureToInput } from "../shared/model/picture.ts";
import { byId, choice, chosenIn, element } from "./dom.ts";
import { offerForm } from "./form.ts";
import { openPad } from "./pad.ts";
import type { SamplePicture } from "./settings.ts";

const MAX_DRAWN_SIDE = 64;
/** The browser shrinks a larger picture first, or the published preprocessing would hold up the page. */
const MAX_PICTURE_SIDE = 1024;
const MAX_LISTED_FEATURES = 40;
const TITLES = { samples: "Samples", upload: "Picture", draw: "Draw", numbers: "Numbers" };

type Mode = keyof typeof TITLES;

function refuse(message: string): never {
  throw new PrivateMdiError("bad-input", message);
}

async function decodePicture(source: ImageBitmapSource): Promise<Picture> {
  const bitmap = await createImageBitmap(source, { colorSpaceConversion: "none" }).catch(() =>
    refuse("this browser cannot read that file as a picture"),
  );
  const shrink = Math.min(1, MAX_PICTURE_SIDE / Math.max(bitmap.width, bitmap.height));
  const [width, height] = [bitmap.width, bitmap.height].map((side) => Math.ceil(side * shrink));
  const context = new OffscreenCanvas(width, height).getContext("2d") as OffscreenCanvasRenderingContext2D;
  context.imageSmoothingQuality = "high";
  context.drawImage(bitmap, 0, 0, width, height);
  bitmap.close();
  return { width, height, rgba: context.getImageData(0, 0, width, height).data };
}

function offerSamples(samples: SamplePicture[]): () => Promise<Picture> {
  const panel = byId("samples-panel");
  const images = samples.map(({ picture }) => element("img", { src: picture, alt: "" }));
  const captions = samples.map(({ name }) => element("span", { title: name }, name));
  panel.replaceChildren(...images.map((image, k) => choice("sample", String(k), k === 0, image, captions[k])));
  return () => decodePicture(images[Number(chosenIn(panel))]);
}

const uploaded = (): Promise<Picture> =>
  decodePicture(byId<HTMLInputElement>("file").files?.[0] ?? refuse("choose a picture first"));

function offerRow({ program, presentation }: Descriptor): () => number[] {
  const features = featureNames(program.input, presentation.features);
  const [row, size] = [byId<HTMLTextAreaElement>("row"), sizeOf(program.input.shape)];
  const rangeOf = (index: number): string => {
    const { min, max } = inputFeature(program.input, index);
    return `${rounded(min)} to ${rounded(max)}`;
  };
  const sameRange = [program.input.min, program.input.max].every((end) => typeof end === "number");
  const listed = Array.from({ length: Math.min(size, MAX_LISTED_FEATURES) }, (_, k) =>
    sameRange || program.input.unscaled ? features?.[k] : `${features?.[k] ?? `value ${k}`} (${rangeOf(k)})`,
  );
  const order = listed[0] ? `In order: ${listed.join(", ")}${size > listed.length ? ", and so on" : ""}. ` : "";
  byId("row-label").textContent = `${counted(size, "number")}, with commas or spaces between`;
  byId("row-hint").textContent =
    order + (sameRange && !program.input.unscaled ? `Each may be from ${rangeOf(0)}.` : "");
  row.value = "";
  return () =>
    (row.value.match(/[^\s,;[\]]+/g) ?? refuse("type the numbers first")).map((word) =>
      Number.isFinite(Number(word)) ? Number(word) : refuse(`"${word.slice(0, 40)}" is not a number`),
    );
}

/** The form, and below it the row for pasting, which counts until a field is changed. Texts fit only the form. */
function offerValues(model: Descriptor): () => number[] {
  const { input } = model.program;
  const [readRow, readForm] = [offerRow(model), offerForm(input, model.presentation.features)];
  const row = byId<HTMLTextAreaElement>("row");
  byId("row-part").hidden = Boolean(readForm && input.codes?.some(({ kind }) => kind === "text"));
  if (!readForm) return readRow;
  byId("row-label").prepend("Or, in place of the form, ");
  byId("fields").oninput = () => Object.assign(row, { value: "" });
  return () => (row.value.trim() ? readRow() : readForm());
}

/** Shows the kinds of input that suit a model, and gives a function that reads the one that the user has chosen. */
export function offerInputs(model: Descriptor, samples: SamplePicture[]): () => Promise<ArrayLike<number>> {
  const { program, presentation } = model;
  const shape = program.input.codes ? undefined : imageShape(program.input.shape, presentation);
  const readers = new Map<Mode, () => Promise<Picture> | Picture | number[]>();
  if (shape && samples.length > 0) readers.set("samples", offerSamples(samples));
  if (shape) readers.set("upload", uploaded);
  if (shape?.channels === 1 && Math.max(shape.width, shape.height) <= MAX_DRAWN_SIDE) {
    // With no preprocessing published, assume light strokes on black, as in MNIST.
    const [background] = [presentation.image ? (presentation.image.background ?? 255) : 0].flat();
    readers.set("draw", openPad(shape, background < 128));
  }
  readers.set("numbers", offerValues(model));

  const modes = byId("modes");
  const showChosen = (): void => {
    for (const mode of Object.keys(TITLES)) byId(`${mode}-panel`).hidden = mode !== chosenIn(modes);
  };
  modes.replaceChildren(...[...readers.keys()].map((mode, k) => choice("mode", mode, k === 0, TITLES[mode])));
  modes.hidden = readers.size === 1;
  modes.onchange = showChosen;
  showChosen();
  return async () => {
    const input = await readers.get(chosenIn(modes) as Mode)?.();
    // In a typed array, a category's number is not taken for its text.
    return Array.isArray(input)
      ? Float64Array.from(input)
      : pictureToInput(input as Picture, program.input.shape, presentation);
  };
}
