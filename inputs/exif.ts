// Cameras store pixels as the sensor saw them, and say in EXIF which way is up.
import type { Picture } from "../shared/model/picture.ts";
import { bufferOf, latin1 } from "./reader.ts";

const ORIENTATION_TAG = 0x0112;

/** Turns a picture as the TIFF structure of its EXIF block says. */
export function upright(picture: Picture, tiff: Uint8Array | undefined): Picture {
  const orientation = tiff ? orientationIn(tiff) : 1;
  if (orientation < 2 || orientation > 8) return picture;
  const swapsAxes = orientation >= 5;
  const fromRight = [2, 3, 7, 8].includes(orientation);
  const fromBottom = [3, 4, 6, 7].includes(orientation);
  const [width, height] = swapsAxes ? [picture.height, picture.width] : [picture.width, picture.height];
  const source = picture.rgba;
  const rgba = source instanceof Uint16Array ? new Uint16Array(source.length) : new Uint8Array(source.length);
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const column = swapsAxes ? y : x;
      const row = swapsAxes ? x : y;
      const from =
        (fromBottom ? picture.height - 1 - row : row) * picture.width +
        (fromRight ? picture.width - 1 - column : column);
      for (let colour = 0; colour < 4; colour++) rgba[to++] = source[from * 4 + colour];
    }
  }
  return { width, height, rgba };
}

/** A broken block counts as upright, as it does in picture viewers. */
function orientationIn(tiff: Uint8Array): number {
  if (tiff.length < 8) return 1;
  const bytes = bufferOf(tiff);
  const little = latin1(tiff.subarray(0, 2)) === "II";
  const short = (at: number) => (little ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at));
  const directory = little ? bytes.readUInt32LE(4) : bytes.readUInt32BE(4);
  if (directory + 2 > bytes.length) return 1;
  const end = Math.min(bytes.length, directory + 2 + short(directory) * 12);
  for (let entry = directory + 2; entry + 12 <= end; entry += 12) {
    if (short(entry) === ORIENTATION_TAG) return short(entry + 8);
  }
  return 1;
}
