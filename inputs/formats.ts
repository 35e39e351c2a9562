// Tells a file's format from its content, and loads the decoder for it only then.
import { imageShape, type Picture, pictureToInput } from "../shared/model/picture.ts";
import { arrayRows } from "./arrays.ts";
import type { InputFile } from "./files.ts";
import { openNpy } from "./npy.ts";
import { latin1, type Row, type Target } from "./reader.ts";
import { refuse } from "./refusal.ts";
import { decodeText } from "./text.ts";
import { takesText } from "./values.ts";

const PNG = "\x89PNG";
const JPEG = "\xff\xd8";
const AS_PICTURE = "save it as PNG or JPEG";

/** Formats that people will try: where the signature is, what it is, and the way forward. */
const UNREAD_FORMATS: [offset: number, signature: string, advice: string][] = [
  [0, "GIF8", `a GIF picture; ${AS_PICTURE}`],
  [8, "WEBP", `a WebP picture; ${AS_PICTURE}`],
  [4, "ftyp", `a HEIC or AVIF picture, or a video; ${AS_PICTURE}`],
  [0, "II*\0", `a TIFF picture; ${AS_PICTURE}`],
  [0, "MM\0*", `a TIFF picture; ${AS_PICTURE}`],
  [0, "%PDF", `a PDF; ${AS_PICTURE}`],
  [0, "\xd0\xcf\x11\xe0", "an Office document; save it as CSV"],
  [0, "PAR1\x15", "a Parquet file; save it as CSV or .npy"],
  [0, "\x89HDF", "an HDF5 file; save it as .npy"],
  [0, "\x1f\x8b", "compressed with gzip; unpack it first"],
  [0, "version https://git-lfs", "a Git LFS pointer; fetch the file with git lfs pull"],
];

/** Whether a file starts as a picture does, be it one that is read or one that `fileRows` has advice for. */
export function isPictureFile(bytes: Uint8Array): boolean {
  const start = latin1(bytes.subarray(0, 32));
  return start.startsWith(PNG) || start.startsWith(JPEG) || Boolean(unreadFormat(start)?.endsWith(AS_PICTURE));
}

function unreadFormat(start: string): string | undefined {
  if (start.startsWith("BM") && start.startsWith("\0\0\0\0", 6)) return `a BMP picture; ${AS_PICTURE}`;
  return UNREAD_FORMATS.find(
    ([offset, signature]) => start.startsWith(signature, offset) && !(signature === "ftyp" && start[0] !== "\0"),
  )?.[2];
}

export async function fileRows(bytes: Uint8Array, file: InputFile, target: Target): Promise<Iterable<Row>> {
  const start = latin1(bytes.subarray(0, 32));
  if (start.startsWith("\x93NUMPY")) return arrayRows(openNpy(bytes, takesText(target)), target);
  if (start.startsWith("PK\x03\x04")) return (await import("./npz.ts")).npzRows(bytes, target, file.member);
  if (start.startsWith(PNG)) return pictureRows(await (await import("./png.ts")).decodePng(bytes), target);
  if (start.startsWith(JPEG)) return pictureRows(await (await import("./jpeg.ts")).decodeJpeg(bytes), target);
  const advice = unreadFormat(start);
  if (advice) refuse(`this is ${advice}`);

  const text = decodeText(bytes);
  // A table's header may open with a bracket too, as in "[cm]".
  const isJson = /^\s*(\{|\/[/*]|\[(?!\p{L}[^\],]*\]))/u.test(text);
  if (isJson) return (await import("./json.ts")).jsonRows(text, target);
  return (await import("./table.ts")).tableRows(text, target);
}

function pictureRows(picture: Picture, { shape, presentation, note }: Target): Row[] {
  const values = pictureToInput(picture, shape, presentation);
  const wanted = imageShape(shape, presentation);
  if (wanted && !presentation.image && (wanted.width !== picture.width || wanted.height !== picture.height)) {
    note(`resized from ${picture.width}x${picture.height} to ${wanted.width}x${wanted.height} pixels`);
  }
  return [{ values, picture: true }];
}
