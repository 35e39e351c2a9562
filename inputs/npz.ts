// NumPy's .npz: a zip archive of .npy files.
import { buffer } from "node:stream/consumers";
import { crc32 } from "node:zlib";
import yauzl from "yauzl";
import { hasCode } from "../shared/base/errors.ts";
import { findNames } from "../shared/model/fields.ts";
import { arrayFits, arrayRows } from "./arrays.ts";
import { namedRows, namesSeveralInputs, partsOf, severalInputs } from "./named.ts";
import { openNpy } from "./npy.ts";
import { bufferOf, type NumberArray, type Row, type Target } from "./reader.ts";
import { decoding, LIMITS, MiB, printable, quote, quoteList, refuse, showShape } from "./refusal.ts";
import { takesText } from "./values.ts";

const MAX_ENTRIES = 1000;

/** The samples of the array called `member`, or else of the arrays named like the inputs, or of the one whose shape suits the model. */
export async function npzRows(bytes: Uint8Array, target: Target, member?: string): Promise<Iterable<Row>> {
  const files = await decoding("the archive", () => unpack(bytes, member));
  const open = (file: Uint8Array): NumberArray => openNpy(file, takesText(target));
  const names = [...files.keys()];
  if (files.size === 1 && (member || !namesSeveralInputs(names, target))) {
    return arrayRows(open([...files.values()][0]), target);
  }
  if (namesSeveralInputs(names, target)) return namedRows(names, (name) => open(files.get(name) as Uint8Array), target);
  const own = files.get(target.parts?.[0].name ?? "");
  if (own) return arrayRows(open(own), target);

  const arrays = [...files].flatMap(([name, file]) => numbersIn(file).map((array) => ({ name, array })));
  const fitting = arrays.filter(({ array }) => arrayFits(array, target));
  if (fitting.length > 1) {
    const suited = fitting.map(({ name }) => name);
    refuse(`the arrays ${quoteList(suited)} all suit the model; choose one as FILE.npz:${printable(suited[0])}`);
  }
  if (fitting.length === 0) {
    if (severalInputs(target))
      findNames(
        names,
        partsOf(names, target).map(({ name }) => name),
        "arrays",
      );
    const found = arrays.slice(0, 8).map(({ name, array }) => `${quote(name)} ${showShape(array.shape)}`);
    refuse(`no array suits the model's input ${showShape(target.shape)}; found ${found.join(", ") || "no numbers"}`);
  }
  target.note(`reading the array ${quote(fitting[0].name)}`);
  return arrayRows(fitting[0].array, target);
}

/** Archives often carry class names or objects beside the data. */
function numbersIn(file: Uint8Array): NumberArray[] {
  try {
    return [openNpy(file)];
  } catch (error) {
    if (hasCode(error, "bad-input")) return [];
    throw error;
  }
}

async function unpack(bytes: Uint8Array, member?: string): Promise<Map<string, Uint8Array>> {
  const zip = await yauzl.fromBufferPromise(bufferOf(bytes), { validateEntrySizes: true });
  if (zip.entryCount > MAX_ENTRIES) refuse(`the archive has ${zip.entryCount} entries; the limit is ${MAX_ENTRIES}`);
  const entries = new Map<string, yauzl.Entry>();
  for await (const entry of zip.eachEntry()) {
    if (entry.fileName.endsWith(".npy")) entries.set(entry.fileName.slice(0, -4), entry);
  }
  if (entries.size === 0) refuse("this zip archive holds no .npy array; if it is a spreadsheet, save it as CSV");
  const chosen = [...entries].filter(([name]) => member === undefined || name === member);
  if (chosen.length === 0) refuse(`the archive has no such array, only ${quoteList([...entries.keys()])}`);

  const total = chosen.reduce((sum, [, entry]) => sum + entry.uncompressedSize, 0);
  if (total > LIMITS.fileBytes) {
    refuse(`the archive unpacks to ${Math.ceil(total / MiB)} MiB; the limit is ${LIMITS.fileBytes / MiB} MiB`);
  }
  const files = new Map<string, Uint8Array>();
  for (const [name, entry] of chosen) {
    const file = await buffer(await zip.openReadStreamPromise(entry));
    if (crc32(file) !== entry.crc32) refuse(`the array ${quote(name)} is damaged (wrong checksum)`);
    files.set(name, file);
  }
  return files;
}
