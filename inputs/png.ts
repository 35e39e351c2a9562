import { crc32, inflateSync } from "node:zlib";
import { PNG } from "pngjs";
import type { Picture } from "../shared/model/picture.ts";
import { upright } from "./exif.ts";
import { bufferOf, latin1 } from "./reader.ts";
import { checkPictureSize, decoding, quote, refuse } from "./refusal.ts";

const CHANNELS_OF_COLOUR_TYPE: Record<number, number> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };

/** First column, first row, and the steps between columns and rows, of each pass of an interlaced picture. */
const ADAM7_PASSES = [
  [0, 0, 8, 8],
  [4, 0, 8, 8],
  [0, 4, 4, 8],
  [2, 0, 4, 4],
  [0, 2, 2, 4],
  [1, 0, 2, 2],
  [0, 1, 1, 2],
];

export function decodePng(file: Uint8Array): Promise<Picture> {
  return decoding("the PNG", () => {
    const { header, packed, exif, whole } = chunksOf(bufferOf(file));
    const [width, height, depth] = [header.readUInt32BE(0), header.readUInt32BE(4), header[8]];
    checkPictureSize(width, height);
    // Check the unpacked size first. The decoder would inflate any amount of data, and fill missing rows with whatever
    // memory held.
    const expected = unpackedSize(width, height, header);
    const unpacked = inflateSync(packed, { maxOutputLength: expected }).length;
    if (unpacked !== expected) refuse(`the PNG is cut short: it has ${unpacked} of ${expected} bytes of pixels`);
    const { data } = PNG.sync.read(whole, { skipRescale: depth === 16, checkCRC: false });
    return upright({ width, height, rgba: data }, exif);
  });
}

function chunksOf(file: Buffer): { header: Buffer; packed: Buffer; exif?: Buffer; whole: Buffer } {
  const packed: Buffer[] = [];
  let header: Buffer | undefined;
  let exif: Buffer | undefined;
  for (let at = 8; at + 12 <= file.length; ) {
    const end = at + 8 + file.readUInt32BE(at);
    if (end + 4 > file.length) break;
    const type = latin1(file.subarray(at + 4, at + 8));
    if (crc32(file.subarray(at + 4, end)) !== file.readUInt32BE(end)) {
      refuse(`the PNG is damaged: its ${quote(type)} chunk has a wrong checksum`);
    }
    const body = file.subarray(at + 8, end);
    if ((type === "IHDR") !== (header === undefined)) refuse("the PNG is damaged: it must start with its one header");
    header ??= body;
    if (type === "IDAT") packed.push(body);
    if (type === "eXIf") exif = body;
    at = end + 4;
    if (type === "IEND") return { header, packed: Buffer.concat(packed), exif, whole: file.subarray(0, at) };
  }
  return refuse("the PNG is cut short");
}

function unpackedSize(width: number, height: number, header: Buffer): number {
  const [depth, colourType, , , interlaced] = header.subarray(8);
  const bitsPerPixel = depth * CHANNELS_OF_COLOUR_TYPE[colourType];
  if (!(bitsPerPixel >= 1 && depth <= 16)) refuse(`the PNG is damaged: colour type ${colourType} at depth ${depth}`);
  let size = 0;
  for (const [left, top, across, down] of interlaced ? ADAM7_PASSES : [[0, 0, 1, 1]]) {
    const columns = Math.ceil((width - left) / across);
    const rows = Math.ceil((height - top) / down);
    if (columns > 0) size += rows * (1 + Math.ceil((columns * bitsPerPixel) / 8));
  }
  return size;
}
