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
  const encoding = wideEncodingOf(bytes);
  const decoded = encoding ? decodeWide(bytes, encoding) : decodeNarrow(bytes, guess);
  // Joined files hold byte-order marks inside, DOS ends a file with Ctrl-Z, and text from Markdown keeps its fences.
  const text = (decoded.endsWith("\x1a") ? decoded.slice(0, -1) : decoded)
    .replace(/\r\n?/g, "\n")
    .replaceAll("\uFEFF", "")
    .replace(/^```\w*$/gm, "");
  if (text.includes("\0")) {
    refuse(`this is not a .npy, .npz, PNG or JPEG file, nor text: line ${lineOf(text, "\0")} holds a NUL byte`);
  }
  return text;
}

const lineOf = (text: string, part: string): number => text.slice(0, text.indexOf(part)).split("\n").length;

function decodeNarrow(bytes: Uint8Array, guess: boolean): string {
  const text = new TextDecoder().decode(bytes);
  if (isUtf8(bytes)) return text;
  if (!guess) refuse(`line ${lineOf(text, "\uFFFD")} is in a legacy code page; save the file as UTF-8`);
  const isDamagedUtf8 = /[^\p{ASCII}\uFFFD]/u.test(text);
  return isDamagedUtf8 ? text : new TextDecoder("windows-1252").decode(bytes);
}

/** By the byte-order mark, or else by the zeros around a first character that is ASCII. */
function wideEncodingOf(bytes: Uint8Array): string | undefined {
  const start = bufferOf(bytes).toString("hex", 0, 4);
  if (/^(fffe|(?!00)..00)0000/.test(start)) return "utf-32le";
  if (/^0000(feff|00(?!00))/.test(start)) return "utf-32be";
  if (/^(fffe|(?!00)..00)/.test(start)) return "utf-16le";
  if (/^(feff|00(?!00))/.test(start)) return "utf-16be";
  return undefined;
}

function decodeWide(bytes: Uint8Array, encoding: string): string {
  if (encoding.startsWith("utf-32")) return decodeUtf32(bytes, encoding);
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
