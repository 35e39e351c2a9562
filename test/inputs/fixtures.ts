// Writers for the formats under test, written from their specifications and not on the readers' code.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { crc32, deflateSync } from "node:zlib";
import jpeg from "jpeg-js";
import { afterAll, expect } from "vitest";
import { readSamples } from "../../inputs/samples.ts";

const root = mkdtempSync(join(tmpdir(), "privatemdi-inputs-"));
afterAll(() => rmSync(root, { recursive: true }));

export function file(content, name = "input") {
  const path = join(root, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

/** The samples in a file with this content, as plain arrays, and the notes that came with them. */
export async function read(content, shape, presentation) {
  const notes = [];
  const samples = await readSamples([file(content)], { shape, presentation, onNote: (text) => notes.push(text) });
  return { rows: samples.map(({ values }) => [...values]), notes: notes.join("\n") };
}

export const rows = async (...args) => (await read(...args)).rows;

export const expectRefusal = (promise, message) =>
  expect(promise).rejects.toMatchObject({ code: "bad-input", message: expect.stringMatching(message) });

export const range = (length) => Array.from({ length }, (_, i) => i);

export function npy(descr, shape, body, { fortran = false, version = 1 } = {}) {
  const dimensions = shape.map((length) => `${length}, `).join("");
  const header = `{'descr': '${descr}', 'fortran_order': ${fortran ? "True" : "False"}, 'shape': (${dimensions}), }\n`;
  const length = Buffer.alloc(version === 1 ? 2 : 4);
  length.writeUInt16LE(header.length);
  return Buffer.concat([Buffer.from("\x93NUMPY", "latin1"), Buffer.of(version, 0), length, Buffer.from(header), body]);
}

export const floats = (shape, values) => npy("<f8", shape, Buffer.from(Float64Array.from(values).buffer));

export function pngChunk(type, body) {
  const chunk = Buffer.concat([Buffer.alloc(4), Buffer.from(type), Buffer.from(body), Buffer.alloc(4)]);
  chunk.writeUInt32BE(body.length);
  chunk.writeUInt32BE(crc32(chunk.subarray(4, -4)), chunk.length - 4);
  return chunk;
}

/** `lines` are the packed bytes of each row, or of each row of each pass. */
export function png({ width, height, depth = 8, colourType = 0, interlaced = 0, lines, chunks = [] }) {
  const header = Buffer.of(0, 0, 0, 0, 0, 0, 0, 0, depth, colourType, 0, 0, interlaced);
  header.writeUInt32BE(width, 0);
  header.writeUInt32BE(height, 4);
  const pixels = deflateSync(Buffer.concat(lines.flatMap((line) => [Buffer.of(0), Buffer.from(line)])));
  const signature = Buffer.from("\x89PNG\r\n\x1a\n", "latin1");
  return Buffer.concat([
    signature,
    pngChunk("IHDR", header),
    ...chunks,
    pngChunk("IDAT", pixels),
    pngChunk("IEND", []),
  ]);
}

/** A big-endian TIFF structure with only an orientation. */
export const exif = (orientation) =>
  Buffer.from(`4d4d002a0000000800010112000300000001000${orientation}000000000000`, "hex");

export function greyJpeg(width, height, shade, orientation = 1) {
  const data = Buffer.alloc(width * height * 4).map((_, i) => shade((i >> 2) % width, Math.floor(i / 4 / width)));
  const plain = jpeg.encode({ width, height, data }, 100).data;
  const block = Buffer.concat([Buffer.from("Exif\0\0"), exif(orientation)]);
  return Buffer.concat([plain.subarray(0, 2), Buffer.of(0xff, 0xe1, 0, block.length + 2), block, plain.subarray(2)]);
}
