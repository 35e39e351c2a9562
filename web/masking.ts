// The input beside the masked words that were sent in its place.
import { counted, rounded } from "../shared/base/format.ts";
import { readingAt } from "../shared/model/codes.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { type ImageShape, imageShape } from "../shared/model/picture.ts";
import { byId, element, hint } from "./dom.ts";
import { type Masks, notes } from "./notes.ts";

/** An input no longer than this is listed, and not drawn. */
const SHOWN_WORDS = 12;

/** A long row of numbers is shown as cells in reading order. */
function gridFor(count: number): ImageShape {
  const width = Math.ceil(Math.sqrt(count));
  return { channels: 1, width, height: Math.ceil(count / width), layout: "CHW" };
}

/** `low` comes out black and `high` white. */
function picture(values: ArrayLike<number>, low: number, high: number, model: Descriptor): HTMLCanvasElement {
  const { channels, width, height, layout } =
    (model.program.input.codes ? undefined : imageShape(model.program.input.shape, model.presentation)) ??
    gridFor(values.length);
  const reversed = model.presentation.image?.channelOrder === "BGR";
  const pixels = new ImageData(width, height);
  for (let pixel = 0; pixel < values.length / channels; pixel++) {
    for (let colour = 0; colour < 3; colour++) {
      const channel = (reversed ? 2 - colour : colour) % channels;
      const value = values[layout === "CHW" ? channel * width * height + pixel : pixel * channels + channel];
      pixels.data[4 * pixel + colour] = (255 * (value - low)) / (high - low || 1);
    }
    pixels.data[4 * pixel + 3] = 255;
  }
  const canvas = element("canvas", { width, height, role: "img" });
  canvas.getContext("2d")?.putImageData(pixels, 0, 0);
  return canvas;
}

/** A sample holds a text as its place in the list of categories. */
function valueText(value: number, index: number, { program }: Descriptor): string {
  const { categories } = readingAt(program.input, index);
  if (categories?.kind === "text") return String(categories.values[value] ?? "(another)") || "(empty)";
  return Number.isNaN(value) ? "(missing)" : rounded(value, 6);
}

export function showMasking(input: ArrayLike<number>, sent: Uint32Array, model: Descriptor, masks: Masks): void {
  const figure = (title: string, description: string, lines: string[], draw: () => HTMLElement): HTMLElement => {
    const listed = input.length <= SHOWN_WORDS;
    const view = listed ? element("pre", {}, lines.join("\n")) : Object.assign(draw(), { ariaLabel: description });
    const start = listed ? "" : element("code", {}, lines.join(" "));
    return element("figure", {}, view, element("figcaption", {}, title, start));
  };
  const values = Float64Array.from(input);
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a || 0, b || 0)));
  const first = [...values.subarray(0, SHOWN_WORDS)].map((value, k) => valueText(value, k, model));
  const words = [...sent.subarray(0, SHOWN_WORDS)].map((word) => word.toString(16).padStart(8, "0"));
  if (sent.length > SHOWN_WORDS) words.splice(Math.min(input.length, SHOWN_WORDS) - 1, SHOWN_WORDS, "…");
  const pair = element(
    "div",
    { className: "pair" },
    figure("Stayed here", "The input, as the model takes it", first, () => picture(values, low, high, model)),
    figure("Was sent", "The masked input: random noise", words, () => picture(sent, 0, 2 ** 32, model)),
  );
  const coded = sent.length === input.length ? "" : `, coded as ${counted(sent.length, "number")},`;
  const caption = `Your ${counted(input.length, "value")}${coded} went out under a random mask.`;
  byId("masking").replaceChildren(pair, hint(`${caption} ${notes(`${masks}-mask`)}`));
}
