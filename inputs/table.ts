// CSV, TSV and the like: one sample per row.
import { sizeOf } from "../shared/base/counting.ts";
import { takesGap } from "../shared/model/codes.ts";
import { arrayFits, arrayRows } from "./arrays.ts";
import { type Line, splitCells } from "./cells.ts";
import { chooseColumns } from "./columns.ts";
import { type DecimalMark, isNumber, marksIn } from "./numbers.ts";
import { type Row, type Target, tryRow } from "./reader.ts";
import { quote, refuse } from "./refusal.ts";
import { findBody, type Table } from "./table-body.ts";
import { cellValue, isKnownText } from "./values.ts";

export function* tableRows(text: string, target: Target): Generator<Row> {
  const size = sizeOf(target.shape);
  const { delimiter, lines } = splitCells(text, size, Boolean(target.gaps ?? target.unscaled));
  const table = findBody(lines, target);
  const { header, body } = table;
  const even = body.filter((line) => !wrongWidth(table, line));
  // If most rows are wrong, then so is the line that they are measured against.
  if (even.length <= body.length / 2) for (const line of body) checkWidth(table, line);
  const columns = inputColumns({ header, body: even }, target);
  const mark = decimalMark(body, columns, delimiter, target);
  const read = (line: Line): number[] => {
    checkWidth(table, line);
    return columns.map((column, i) => {
      const where = () => `line ${line.number}, column ${header ? quote(header.cells[column] ?? "") : column + 1}`;
      return cellValue(target, columns.length === size ? i : -1, line.cells[column] ?? "", mark, where);
    });
  };

  if (columns.length === size) {
    // In a single column, a missing value looks like an empty line.
    const first = header ? header.number + 1 : body[0].number;
    const gap = size === 1 ? body.findIndex((line, i) => line.number !== first + i) : -1;
    if (gap >= 0) target.note(`line ${first + gap} has no value and is skipped`);
    for (const line of body) yield tryRow(() => Float64Array.from(read(line)), `line ${line.number}`);
    return;
  }
  // What numpy.savetxt makes of a single vector or matrix.
  for (const line of body) checkWidth(table, line);
  const grid = { shape: [body.length, columns.length], read: () => Float64Array.from(body.flatMap(read)) };
  if (sizeOf(grid.shape) !== size || !arrayFits(grid, target)) {
    const start = quote(body[0].cells.slice(0, 20).join(delimiter));
    refuse(`line ${body[0].number} (${start}) has ${columns.length} values, but the model takes ${size} per line`);
  }
  target.note(`its ${body.length} lines are read as one sample`);
  yield* arrayRows(grid, target);
}

const widthOf = ({ cells }: Line): number => cells.findLastIndex((cell) => cell !== "") + 1;

function wrongWidth({ header, body }: Table, line: Line): boolean {
  const pattern = header ?? body[0];
  return line.cells.length < widthOf(pattern) || widthOf(line) > pattern.cells.length;
}

/** Refuses a row with a cell too many or too few, since its later values would land in the wrong columns. */
function checkWidth(table: Table, line: Line): void {
  if (!wrongWidth(table, line)) return;
  const pattern = table.header ?? table.body[0];
  const found = line.cells.length < widthOf(pattern) ? line.cells.length : widthOf(line);
  refuse(`line ${line.number} has ${found} cells, but line ${pattern.number} has ${widthOf(pattern)}`);
}

function inputColumns({ header, body }: Table, target: Target): number[] {
  const used = (header ?? body[0]).cells.map((cell) => cell !== "");
  for (const { cells } of body) for (let i = 0; i < cells.length; i++) used[i] ||= cells[i] !== "";
  const filled = [...used.keys()].filter((column) => used[column]);
  const isValue = (cell = "") => isNumber(cell) || isKnownText(target, cell);
  const holdsValues = (column: number) => body.some(({ cells }) => isValue(cells[column]));
  if (header) {
    const names = filled.map((column) => header.cells[column]);
    return chooseColumns(names, (i) => holdsValues(filled[i]), target).map((i) => filled[i]);
  }
  const size = sizeOf(target.shape);
  // A column may be all gaps.
  if (used.length === size && used.every((isUsed, i) => isUsed || takesGap(target, i))) return [...used.keys()];
  const numeric = filled.length > size ? filled.filter(holdsValues) : [];
  if (numeric.length !== size) return filled;
  target.note("leaving out the columns that hold no numbers");
  return numeric;
}

/** The mark that settles cells such as 1.234, if the rest of the file or its delimiter shows one. */
function decimalMark(body: Line[], columns: number[], delimiter: string, target: Target): DecimalMark | undefined {
  function* cells() {
    for (const line of body) for (const column of columns) yield line.cells[column] ?? "";
  }
  const marks = marksIn(cells());
  if (marks.size > 0) return marks.size === 1 ? [...marks][0] : undefined;
  const has = (mark: string) => body.some((line) => columns.some((column) => line.cells[column]?.includes(mark)));
  // Semicolons are the delimiter in countries where 1.234 means 1234, so a point there settles nothing.
  if (delimiter === ";" || has(",")) return undefined;
  if (delimiter !== "," && has(".")) target.note("points are read as decimal points, not as marks for thousands");
  return ".";
}
