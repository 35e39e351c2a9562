// Separates a table's rows of data from its header, and from the titles, comments and totals that people add.
import { sizeOf } from "../shared/base/counting.ts";
import { bareKey } from "../shared/model/fields.ts";
import type { Line } from "./cells.ts";
import { isNumber } from "./numbers.ts";
import { featuresOf, type Target } from "./reader.ts";
import { quote, refuse } from "./refusal.ts";
import { isKnownText, takesText } from "./values.ts";

export interface Table {
  header?: Line;
  body: Line[];
}

const SPREADSHEET_ERROR = /^#(N\/A|[A-Z/0]+[!?]|#{3,})$/;
const MISSING = /^(-?nan|-?inf|n\/?a|null|none|\?)$/i;
/** A number with something wrong about it, such as `5%` or `1.5 cm`. */
const NEAR_NUMBER = /^([^\p{L}\d]*\d\P{L}*$|[-+]?\d+[.,]\d)/u;
const SUMMARY = /^(grand total|totals?|sum|mean|average):?$/i;
const MAX_LINES_ABOVE_HEADER = 100;

export function findBody(lines: Line[], target: Target): Table {
  const size = sizeOf(target.shape);
  const named = namedHeader(lines, target);
  // A row of texts and gaps need not hold any number.
  const anyRow = named >= 0 && (takesText(target) || Boolean(target.gaps ?? target.unscaled));
  let start = lines.findIndex((line, i) => i > named && !isComment(line, size) && (anyRow || isData(line, target)));
  if (start < 0) refuse(`there is no row of numbers${lines[0] ? `; it starts with ${show(lines[0])}` : ""}`);
  const numbered = named < 0 && numbersItsColumns(lines[start], lines[start + 1], target);
  if (numbered) start++;

  const above = lines.slice(0, start);
  const width = filledCells(lines[start]).length;
  const header = named >= 0 ? above[named] : numbered ? above[start - 1] : likeliestHeader(above, width, size);
  // Files that were joined repeat the header.
  const isHeader = ({ cells }: Line) => !numbered && header?.cells.every((cell, i) => cell === cells[i]);
  const body = lines.slice(start).filter((line) => !isComment(line, size) && !isHeader(line));
  if (body.length === 0) refuse("there is no row of numbers");
  const footer = body.splice(Math.max(1, body.findLastIndex((line) => !isFooter(line, width, target)) + 1));

  for (const line of [...above, ...footer]) {
    if (line !== header && !isComment(line, size) && filledCells(line).length > 0)
      target.note(`skipping line ${line.number}, ${show(line)}`);
  }
  return { header: header && uncommented(header, lines[start]), body };
}

/** The index of the first line that names every published feature, or -1. */
function namedHeader(lines: Line[], target: Target): number {
  const wanted = featuresOf(target)?.map(bareKey);
  if (!wanted) return -1;
  return lines.slice(0, MAX_LINES_ABOVE_HEADER).findIndex(({ cells }) => {
    const keys = new Set([...cells, cells[0].replace(/^#/, "")].map(bareKey));
    return wanted.every((key) => keys.has(key));
  });
}

/** The fullest line above the data, unless it is only a title. numpy.savetxt writes the header as a comment. */
function likeliestHeader(above: Line[], width: number, size: number): Line | undefined {
  const names = (line: Line) => filledCells(line).filter((cell) => cell !== "#").length;
  const candidates = above.filter((line) => {
    return isComment(line, size) ? names(line) === width : names(line) > width / 2 || line.cells[0] === "";
  });
  const most = candidates.reduce((best, line) => Math.max(best, names(line)), 0);
  return candidates.find((line) => names(line) === most);
}

/** A lone # is a column of row numbers if the data has a cell below it, and otherwise only opens a comment. */
function uncommented(header: Line, first: Line): Line {
  const [opening, ...rest] = header.cells;
  if (opening === "#" && rest.length === first.cells.length) return { ...header, cells: rest };
  return { ...header, cells: [opening.replace(/^#(\s+|$)/, ""), ...rest] };
}

/** A row whose first cell is an id such as #12 is no comment. */
function isComment({ cells }: Line, size: number): boolean {
  if (!cells[0].startsWith("#") || SPREADSHEET_ERROR.test(cells[0])) return false;
  return !/^#\w+$/.test(cells[0]) || cells.filter(isNumber).length < size;
}

/** Errs toward data, so that a first row with a typing error is refused and not skipped as a title. */
function isData(line: Line, target: Target): boolean {
  const [cells, size] = [filledCells(line), sizeOf(target.shape)];
  if (cells.length === 0) return false;
  if (isNumber(cells[0]) || cells.some((cell) => isKnownText(target, cell))) return true;
  if (cells.length === 1 && size > 1) return false;
  const isValue = (cell: string) => [SPREADSHEET_ERROR, MISSING, NEAR_NUMBER].some((form) => form.test(cell));
  return cells.filter((cell) => isNumber(cell) || isValue(cell)).length * 2 >= Math.min(size, cells.length + 1);
}

/** pandas calls nameless columns 0, 1, 2 and so on, which could also be a sample. */
function numbersItsColumns({ number, cells }: Line, next: Line | undefined, target: Target): boolean {
  const afterIndex = cells[0] === "" && next?.cells[0] !== "";
  const names = cells.slice(afterIndex ? 1 : 0);
  if (!next || !names.every((cell, i) => cell === String(i))) return false;
  if (afterIndex) return true;
  if (names.length === 1) return false;
  // pandas writes a whole float as 1.0, so bare integers above a row of fractions are column names.
  const isHeader = names.length > 4 || next.cells.some((cell) => /[.,]/.test(cell));
  target.note(`line ${number} counts up from 0 and is read as ${isHeader ? "a header" : "a sample, not a header"}`);
  return isHeader;
}

function isFooter(line: Line, width: number, target: Target): boolean {
  const cells = filledCells(line);
  if (cells.length === 0 || isKnownText(target, cells[0])) return false;
  return SUMMARY.test(cells[0]) || (width > 2 && cells.length === 1 && /^\p{L}\S* /u.test(cells[0]));
}

const filledCells = ({ cells }: Line): string[] => cells.filter((cell) => cell !== "");

const show = (line: Line): string => quote(filledCells(line).slice(0, 20).join(" "));
