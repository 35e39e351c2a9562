// What the compiler can tell about an input that is a picture.
import { sizeOf } from "../shared/base/counting.ts";
import { type ImageShape, imageShape, MIN_GUESSED_SIDE } from "../shared/model/picture.ts";
import type { Presentation } from "../shared/model/presentation.ts";
import { type Graph, type Node, type Reals, readersOf } from "./graph/node.ts";
import { extent, filled, peak, pick } from "./graph/reals.ts";
import { ELEMENT } from "./onnx/schema.ts";

const PIXEL_TYPES: number[] = [ELEMENT.uint8, ELEMENT.uint16, ELEMENT.int16, ELEMENT.int32, ELEMENT.int64];

function pictureShape(shape: number[], presentation: Presentation = {}): ImageShape | undefined {
  const image = imageShape(shape, presentation);
  return image && (presentation.image || Math.min(image.height, image.width) >= MIN_GUESSED_SIDE) ? image : undefined;
}

/** Black and white after the scaling with which a graph begins. */
function afterScaling(graph: Graph): [black: Reals, white: Reals] {
  const readers = readersOf(graph);
  let ends = [0, 255].map((pixel) => filled(graph[0].size, pixel));
  for (let node: Node = graph[0]; readers.get(node)?.length === 1; ) {
    const [next] = readers.get(node) as Node[];
    if (next.kind === "affine") ends = ends.map((end) => end.map((value, i) => next.gain[i] * value + next.offset[i]));
    else if (next.kind === "move" && next.inputs.length === 1) ends = ends.map((end) => pick(next.picks, [end]));
    else break;
    node = next;
  }
  return [ends[0], ends[1]];
}

/**
 * Whether pixels go in as 0 to 255: the input is an integer, or the graph first shrinks them to about 1 or centres
 * them, in one way for each channel.
 */
export function takesRawPixels(graph: Graph, shape: number[], type: number = ELEMENT.float): boolean {
  if (!pictureShape(shape) || graph.some(({ kind }) => kind === "coded")) return false;
  if (PIXEL_TYPES.includes(type)) return true;
  const [black, white] = afterScaling(graph);
  const centred = extent(black)[0] < -64 && extent(white)[1] > 64 && peak(black, white) < 192;
  return new Set(black).size <= 4 && new Set(white).size <= 4 && (peak(black, white) <= 8 || centred);
}

const nth = (setting: number | number[], k: number): number => [setting].flat()[k] ?? [setting].flat()[0];

/**
 * Black and white, as samples, if the calibration is of pictures. Any pixel can take either, however dull the
 * calibration's corners are.
 */
export function blackAndWhite(shape: number[], samples: Reals[], presentation: Presentation = {}): Reals[] {
  const picture = pictureShape(shape, presentation);
  if (!picture) return [];
  const [size, { channels, layout }] = [sizeOf(shape), picture];
  const channelOf = (i: number): number => (layout === "CHW" ? Math.floor((i * channels) / size) : i % channels);
  const [min, max] = [Math.min, Math.max].map((end) => samples.reduce((a, b) => a.map((value, i) => end(value, b[i]))));
  const perChannel = (values: Reals, side: number): Reals => {
    const ends = [0, 1, 2].map((k) => extent(values.filter((_, i) => channelOf(i) === k))[side]);
    return values.map((_, i) => ends[channelOf(i)]);
  };
  const [darkest, lightest] = [perChannel(min, 0), perChannel(max, 1)];
  if (presentation.image) {
    const { scale = 1 / 255, mean = 0, deviation = 1 } = presentation.image;
    const level = (pixel: number, channel: number) => (pixel * scale - nth(mean, channel)) / nth(deviation, channel);
    const [black, white] = [0, 255].map((pixel) => min.map((_, i) => level(pixel, channelOf(i))));
    // Far smaller values, such as counts or ids, are no pixels.
    if (16 * (lightest[0] - darkest[0]) > white[0] - black[0]) return [black, white];
  }
  // A table or a series can have a picture's shape, but its features do not share one end and much of one range.
  const most = (holds: (i: number) => boolean): boolean => 2 * min.filter((_, i) => holds(i)).length >= size;
  const shareEnd = most((i) => min[i] === darkest[i]) || most((i) => max[i] === lightest[i]);
  const shareRange = most((i) => 4 * (max[i] - min[i]) >= lightest[i] - darkest[i]);
  const [low, high] = [extent(min)[0], extent(max)[1]];
  const white = [1, 255].find((end) => low >= 0 && high <= end && high > end / 2);
  const flat = shape.filter((length) => length > 1).length === 1;
  if (white && shareEnd && (shareRange || white === 1 || !flat)) return [filled(size, 0), filled(size, white)];
  return shareEnd && shareRange ? [darkest, lightest] : [];
}
