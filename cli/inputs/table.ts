// CSV, TSV and the like: one sample per row, with whatever people put above, beside and below the numbers.
import { arrayFits, arrayRows } from "./arrays.ts";
import { type Line, splitCells } from "./cells.ts";
import { chooseColumns, nameKey } from "./columns.ts";
import { type DecimalMark, isNumber, marksIn, parseNumber } from "./numbers.ts";
import { type Row, sizeOf, type Target } from "./reader.ts";
import { quote, refuse } from "./refusal.ts";

/** A number, a misspelt one or a missing one: what no header says. */
const VALUE_LIKE = /^(\P{L}*$|[-+]?\d+[.,]\d|(-?nan|-?inf|na|#?n\/a|null|none)$)/iu;
const SUMMARY = /^(grand total|totals?|sum|mean|average):?$/i;

export function* tableRows(text: string, target: Target): Generator<Row> {
  const { delimiter, lines } = splitCells(text);
  const { header, body } = findBody(lines, target);
  const size = sizeOf(target.shape);
  const filled = filledColumns(header ? [header, ...body] : body);
  const holdsNumbers = (i: number) => body.some(({ cells }) => isNumber(cells[filled[i]] ?? ""));
  checkWidths(header, body);

  const names = header && filled.map((column) => header.cells[column] ?? "");
  const columns = names ? chooseColumns(names, holdsNumbers, target).map((i) => filled[i]) : filled;
  const mark = decimalMark(body, columns, delimiter);
  const read = ({ number, cells }: Line) =>
    Float64Array.from(columns, (column) => {
      const where = () => `line ${number}, column ${header ? quote(header.cells[column] ?? "") : column + 1}`;
      return parseNumber(cells[column] ?? "", mark, where);
    });

  if (columns.length === size) {
    for (const line of body) yield { place: `line ${line.number}`, values: read(line) };
    return;
  }
  // What numpy.savetxt makes of a single vector or matrix.
  const grid = {
    shape: [body.length, columns.length],
    read: () => Float64Array.from(body.flatMap((line) => [...read(line)])),
  };
  if (!arrayFits(grid, target)) {
    const found = `line ${body[0].number} has ${columns.length} values`;
    refuse(`${found} (the first is ${quote(body[0].cells[columns[0]] ?? "")}), but the model takes ${size} per line`);
  }
  target.note(`its ${body.length} lines are read as one sample`);
  yield* arrayRows(grid, target);
}

/** Parts the rows of data from the header, and from titles, comments and footers. */
function findBody(all: Line[], target: Target): { header?: Line; body: Line[] } {
  // numpy.savetxt writes the header as a comment.
  const isComment = ({ cells }: Line) => /^#(?![A-Z/0]+[!?]?$)/.test(cells[0]);
  const named = namedHeader(all, target);
  let start = all.findIndex((line, i) => i > named && !isComment(line) && isData(line, target));
  if (start < 0) {
    const first = all[0] ? `; line ${all[0].number} starts ${quote(all[0].cells.join(" ").trim())}` : "";
    refuse(`there is no row of numbers${first}`);
  }
  const numbered = named < 0 && numbersItsColumns(all[start], all[start + 1], target);
  if (numbered) start++;

  const width = filledCells(all[start]).length;
  const above = all.slice(0, start).map((line) => (isComment(line) ? uncommented(line) : line));
  const fullest = above.reduce((best, line) => Math.max(best, filledCells(line).length), 0);
  const isHeader = (line: Line, i: number) =>
    filledCells(line).length === fullest && (isComment(all[i]) ? fullest === width : fullest > 1 || width <= 2);
  const header = above[named >= 0 ? named : numbered ? start - 1 : above.findIndex(isHeader)] as Line | undefined;

  const repeatsHeader = ({ cells }: Line) => header?.cells.every((cell, i) => cell === cells[i]) && !numbered;
  const body = all.slice(start).filter((line) => !isComment(line) && !repeatsHeader(line));
  const footer: Line[] = [];
  while (body.length > 1 && isFooter(body[body.length - 1], width)) footer.unshift(...body.splice(-1));
  const skipped = [...above.filter((line, i) => line !== header && !isComment(all[i])), ...footer];
  for (const line of skipped.slice(0, 5)) {
    target.note(`skipping line ${line.number}, ${quote(filledCells(line).join(" "))}`);
  }
  if (body.length === 0) refuse("there is no row of numbers");
  return { header, body };
}

/** The index of the first line that names every published feature, or -1. */
function namedHeader(lines: Line[], { presentation }: Target): number {
  const wanted = presentation.features?.map(nameKey);
  if (!wanted) return -1;
  return lines.slice(0, 100).findIndex(({ cells }) => {
    const keys = new Set(cells.flatMap((cell) => [cell, cell.replace(/^#\s*/, "")]).map(nameKey));
    return wanted.every((key) => keys.has(key));
  });
}

/** Errs toward data, so that a first row with a typing error is refused and not skipped as a title. */
function isData(line: Line, target: Target): boolean {
  const cells = filledCells(line);
  const values = cells.filter((cell) => isNumber(cell) || (VALUE_LIKE.test(cell) && /[\p{L}\d?]/u.test(cell)));
  if (cells.length === 1 && sizeOf(target.shape) > 1) return isNumber(cells[0]);
  return (
    isNumber(cells[0]) ||
    (values.length * 2 >= sizeOf(target.shape) && cells.some(isNumberOrGap)) ||
    values.length === cells.length
  );
}

const isNumberOrGap = (cell: string): boolean => isNumber(cell) || /^[-+]?\d+[.,]\d/.test(cell);

/** pandas calls nameless columns 0, 1, 2 and so on, which could also be a sample. */
function numbersItsColumns({ number, cells }: Line, next: Line | undefined, target: Target): boolean {
  const afterIndex = cells[0] === "" && next?.cells[0] !== "";
  const names = cells.slice(afterIndex ? 1 : 0);
  if (!next || !names.every((cell, i) => cell === String(i))) return false;
  if (afterIndex) return true;
  if (names.length === 1) return false;
  // It writes a whole float as 1.0, so bare integers above fractions are names.
  const isHeader = names.length > 4 || next.cells.some((cell) => /[.,]/.test(cell));
  target.note(`line ${number} counts up from 0 and is read as ${isHeader ? "a header" : "a sample, not a header"}`);
  return isHeader;
}

function isFooter(line: Line, width: number): boolean {
  const cells = filledCells(line);
  return SUMMARY.test(cells[0]) || (width > 2 && cells.length === 1 && /\p{L}{2}.* /u.test(cells[0]));
}

/** A row with a cell too many or too few has all that follows in the wrong column. */
function checkWidths(header: Line | undefined, body: Line[]): void {
  const widthOf = ({ cells }: Line) => cells.findLastIndex((cell) => cell !== "") + 1;
  const model = header ?? body[0];
  const width = widthOf(model);
  for (const line of body) {
    if (line.cells.length < width || widthOf(line) > model.cells.length) {
      const found = line.cells.length < width ? line.cells.length : widthOf(line);
      refuse(`line ${line.number} has ${found} cells, but line ${model.number} has ${width}`);
    }
  }
}

function decimalMark(body: Line[], columns: number[], delimiter: string): DecimalMark | undefined {
  function* cells() {
    for (const line of body) for (const column of columns) yield line.cells[column] ?? "";
  }
  const marks = marksIn(cells());
  if (marks.size > 0) return marks.size === 1 ? [...marks][0] : undefined;
  // Semicolons come from the countries where 1.234 is a thousand and more.
  const hasComma = body.some((line) => columns.some((column) => line.cells[column]?.includes(",")));
  return delimiter === ";" || hasComma ? undefined : ".";
}

function filledColumns(lines: Line[]): number[] {
  const filled: boolean[] = [];
  for (const { cells } of lines) for (let i = 0; i < cells.length; i++) filled[i] ||= cells[i] !== "";
  return [...filled.keys()].filter((column) => filled[column]);
}

const filledCells = ({ cells }: Line): string[] => cells.filter((cell) => cell !== "");

function uncommented({ number, cells: [first, ...rest] }: Line): Line {
  const name = first.replace(/^#\s*/, "");
  return { number, cells: name === "" && rest.length > 0 ? rest : [name, ...rest] };
}
