import { isUtf8 } from "node:buffer";
import { bufferOf } from "./reader.ts";
import { LIMITS, MiB, refuse } from "./refusal.ts";

/**
 * Text as editors and spreadsheets save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and any line
 * ending. Anything else is taken for Windows-1252, which spells numbers as every other code page does, or is refused
 * if `guess` is off.
 */
export function decodeText(bytes: Uint8Array, { guess = true } = {}): string {
  if (bytes.length > LIMITS.textBytes) refuse(`the text is over the limit of ${LIMITS.textBytes / MiB} MiB`);
  const encoding = encodingOf(bytes);
  const decoded = encoding.startsWith("utf-32") ? decodeUtf32(bytes, encoding) : decodeWith(encoding, bytes);
  // Joined files keep their marks, and DOS ends a file with Ctrl-Z.
  const text = decoded.replace(/\r\n?/g, "\n").replaceAll("\uFEFF", "");
  const body = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  if (body.includes("\0")) refuse("this is neither text nor a .npy, .npz, PNG or JPEG file");
  if (encoding === "windows-1252" && !guess) {
    const line = body.slice(0, body.search(/\P{ASCII}/u)).split("\n").length;
    refuse(`line ${line} is in a legacy code page; save the file as UTF-8`);
  }
  return body;
}

function encodingOf(bytes: Uint8Array): string {
  const start = bufferOf(bytes).toString("hex", 0, 4);
  if (/^(fffe|(?!00)..00)0000/.test(start)) return "utf-32le";
  if (/^0000(feff|00(?!00))/.test(start)) return "utf-32be";
  if (/^(fffe|(?!00)..00)/.test(start)) return "utf-16le";
  if (/^(feff|00(?!00))/.test(start)) return "utf-16be";
  return isUtf8(bytes) ? "utf-8" : "windows-1252";
}

function decodeWith(encoding: string, bytes: Uint8Array): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return refuse(`this starts like ${encoding.toUpperCase()} text, but is cut short or is no text`);
  }
}

function decodeUtf32(bytes: Uint8Array, encoding: string): string {
  if (bytes.length % 4 !== 0) refuse("this starts like UTF-32 text, but is cut short or is no text");
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return Array.from({ length: bytes.length / 4 }, (_, i) => {
    const code = view.getUint32(i * 4, encoding === "utf-32le");
    return code > 0x10ffff ? "\0" : String.fromCodePoint(code);
  }).join("");
}
