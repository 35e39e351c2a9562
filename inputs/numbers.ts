// Numbers as spreadsheets spell them. 1,234 and 1.234 have two readings each, so the rest of the file decides.
import { quote, refuse } from "./refusal.ts";

export type DecimalMark = "." | ",";

const PLAIN = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
const SPELLING: Record<DecimalMark, RegExp> = {
  ".": /^[-+]?(\d+(\.\d*)?|\.\d+|[1-9]\d{0,2}(([ '’,])\d{3}(\4\d{3})*|(,\d\d)+,\d{3})(\.\d*)?)(e[-+]?\d+)?$/i,
  ",": /^[-+]?(\d+(,\d+)?|,\d+|[1-9]\d{0,2}([ '’.])\d{3}(\3\d{3})*(,\d+)?)(e[-+]?\d+)?$/i,
};
const MAX_SPELLING = 400;

function valueWith(mark: DecimalMark, cell: string): number | undefined {
  if (mark === "." && PLAIN.test(cell)) return Number(cell);
  if (cell.length > MAX_SPELLING) return undefined;
  // Wide digits, narrow spaces, typeset and accountants' minus signs, and wrappers that keep a number as text.
  const text = cell
    .replace(/[\uFF0B-\uFF19\s]/g, (character) => character.normalize("NFKC"))
    .replace(/[−–]/g, "-")
    .replace(/^\((\d.*)\)$|^(\d.*)-$/, "-$1$2")
    .replace(/^="(.*)"$|^'(.*?)'?$/, "$1$2");
  if (/^(true|false)$/i.test(text)) return Number(/^t/i.test(text));
  if (!SPELLING[mark].test(text)) return undefined;
  return Number(text.replace(mark === "." ? /[ '’,]/g : /[ '’.]/g, "").replace(",", "."));
}

export const isNumber = (cell: string): boolean => (valueWith(".", cell) ?? valueWith(",", cell)) !== undefined;

/** The decimal marks of those cells that have only one reading. */
export function marksIn(cells: Iterable<string>): Set<DecimalMark> {
  const marks = new Set<DecimalMark>();
  for (const cell of cells) {
    if (!(cell.includes(",") || (!marks.has(".") && cell.includes(".")))) continue;
    const [point, comma] = [valueWith(".", cell), valueWith(",", cell)];
    if ((point === undefined) !== (comma === undefined)) marks.add(comma === undefined ? "." : ",");
  }
  return marks;
}

/** Reads a cell, which `where` names in a refusal. `mark` settles one that has two readings. */
export function parseNumber(cell: string, mark: DecimalMark | undefined, where: () => string): number {
  const settled = mark && valueWith(mark, cell);
  if (settled !== undefined) return settled;
  const [point, comma] = [valueWith(".", cell), valueWith(",", cell)];
  if (point !== undefined && comma !== undefined && point !== comma) {
    refuse(`${where()}: ${quote(cell)} may be ${point} or ${comma}; save plain numbers with commas between columns`);
  }
  return point ?? comma ?? refuse(`${where()}${cell === "" ? " is empty" : `: ${quote(cell)} is not a number`}`);
}
