import jpeg from "jpeg-js";
import type { Picture } from "../shared/model/picture.ts";
import { upright } from "./exif.ts";
import { bufferOf, latin1 } from "./reader.ts";
import { checkPictureSize, decoding, LIMITS, MiB, refuse } from "./refusal.ts";

// Markers of ITU-T T.81, table B.1.
const READABLE_FRAMES = [0xc0, 0xc1, 0xc2];
const OTHER_FRAMES = [0xc3, 0xc5, 0xc6, 0xc7, 0xc9, 0xca, 0xcb, 0xcd, 0xce, 0xcf];
const START_OF_SCAN = 0xda;
const EXIF = 0xe1;
const ADOBE = 0xee;

/** A progressive picture has about ten scans, and each costs a pass over all of it. */
const MAX_SCANS = 100;
const DECODER_BYTES_PER_PIXEL = 32;

export function decodeJpeg(file: Uint8Array): Promise<Picture> {
  return decoding("the JPEG", () => {
    const { frame, exif, isRgb, scans } = segmentsOf(bufferOf(file));
    const [precision, height, width] = [frame[0], frame.readUInt16BE(1), frame.readUInt16BE(3)];
    if (precision !== 8) refuse(`the JPEG has ${precision} bits per sample; save it with 8, or as PNG`);
    checkPictureSize(width, height);
    // A block of 64 pixels takes at least one bit, so a shorter file cannot be whole. The decoder would notice that
    // only after reserving memory for the whole picture.
    if ((width * height) / 64 > scans.length * 8 || !scans.includes(Buffer.of(0xff, 0xd9))) {
      refuse("the JPEG is cut short");
    }
    checkScanCount(scans);
    const { data } = jpeg.decode(file, {
      useTArray: true,
      colorTransform: isRgb ? false : undefined,
      maxResolutionInMP: LIMITS.pixels / 1e6,
      maxMemoryUsageInMB: 16 + (width * height * DECODER_BYTES_PER_PIXEL) / MiB,
    });
    return upright({ width, height, rgba: data }, exif);
  });
}

function segmentsOf(file: Buffer): { frame: Buffer; exif?: Buffer; isRgb: boolean; scans: Buffer } {
  let frame: Buffer | undefined;
  let exif: Buffer | undefined;
  let isRgb = false;
  for (let at = 2; at + 4 <= file.length; ) {
    const marker = file[at + 1];
    if (file[at] !== 0xff || marker === 0xff || marker === 0) {
      at++;
      continue;
    }
    if (marker === START_OF_SCAN) {
      return { frame: frame ?? refuse("the JPEG is damaged: it gives no size"), exif, isRgb, scans: file.subarray(at) };
    }
    const end = at + 2 + file.readUInt16BE(at + 2);
    const body = file.subarray(at + 4, end);
    if (OTHER_FRAMES.includes(marker)) refuse("the JPEG is lossless or arithmetic-coded; save it as PNG or plain JPEG");
    if (READABLE_FRAMES.includes(marker)) frame ??= body;
    if (marker === EXIF && latin1(body.subarray(0, 5)) === "Exif\0") exif ??= body.subarray(6);
    if (marker === ADOBE && latin1(body.subarray(0, 5)) === "Adobe") isRgb = body[11] === 0;
    at = end;
  }
  return refuse("the JPEG is cut short");
}

function checkScanCount(scans: Buffer): void {
  // Phones append previews and whole videos after the picture's end.
  const picture = scans.subarray(0, scans.indexOf(Buffer.of(0xff, 0xd9)));
  const marker = Buffer.of(0xff, START_OF_SCAN);
  for (let at = 0, count = 1; at >= 0; at = picture.indexOf(marker, at + 2), count++) {
    if (count > MAX_SCANS) refuse(`the JPEG has more than ${MAX_SCANS} scans, which is the limit`);
  }
}
