// Splits delimited text into cells, finding the delimiter by itself.
import Papa from "papaparse";
import { isNumber } from "./numbers.ts";
import { LIMITS, MiB, refuse } from "./refusal.ts";

export interface Line {
  number: number;
  cells: string[];
}

/** In order of preference. A space stands for any run of blanks. */
const DELIMITERS = ["\t", ";", "|", ",", " "];
/** Blanks also occur inside cells, so their score as a delimiter is scaled down by this. */
const BLANKS_WEIGHT = 0.6;
const LONGEST_NUMBER = 40;
const PREVIEW = { lines: 100, characters: 200_000 };

/**
 * The lines that hold anything, with their cells trimmed. `size` is the number of values in a sample. With `gaps`,
 * a line of bare delimiters is kept too, unless nothing follows it.
 */
export function splitCells(text: string, size: number, gaps = false): { delimiter: string; lines: Line[] } {
  checkLines(text, size);
  // Excel's `sep=` line names the delimiter. It is emptied and not removed, so that line numbers stay right.
  const hint = /^"?sep=([^"\n])"?[^\w\n]*$/im.exec(text.slice(0, text.indexOf("\n")));
  const body = text.slice(hint?.[0].length ?? 0);
  const delimiter = hint?.[1] ?? guessDelimiter(body, size);
  const lines: Line[] = [];
  eachLine(body, delimiter, (line, badQuote) => {
    if (badQuote) refuse(`line ${line.number}: a quotation mark is not closed where its cell ends`);
    if (holdsAnything(line) || (gaps && line.cells.length > 1)) lines.push(line);
  });
  lines.length = lines.findLastIndex(holdsAnything) + 1;
  return { delimiter, lines };
}

const holdsAnything = ({ cells }: Line): boolean => cells.some((cell) => cell !== "");

/** Refuses at once what would take long to split. */
function checkLines(text: string, size: number): void {
  const longest = MiB + size * LONGEST_NUMBER;
  for (let start = 0, line = 1; start < text.length; line++) {
    const end = text.indexOf("\n", start) + 1 || text.length;
    if (line > LIMITS.samples) refuse(`there are more than ${LIMITS.samples} lines, which is the limit`);
    if (end - start > longest) refuse(`line ${line} has ${end - start} characters; the limit is ${longest}`);
    start = end;
  }
}

/** The delimiter under which the most cells are numbers. */
function guessDelimiter(text: string, size: number): string {
  const preview = text.trimStart().slice(0, PREVIEW.characters).split("\n", PREVIEW.lines);
  // A single column with decimal commas, like "5,1" under the header "length", must not be split at them.
  const [first, ...rest] = preview;
  if (size === 1 && !/[\d,]/.test(first) && rest.every((line) => line === "" || isNumber(line))) return "\t";

  const scores = DELIMITERS.map((delimiter) => {
    let numbers = 0;
    eachLine(preview.join("\n"), delimiter, ({ cells }) => {
      numbers += cells.filter(isNumber).length;
    });
    return delimiter === " " ? numbers * BLANKS_WEIGHT : numbers;
  });
  const most = Math.max(...scores);
  if (most === 0) return DELIMITERS.find((delimiter) => first.includes(delimiter)) ?? ",";
  return DELIMITERS[scores.indexOf(most)];
}

function eachLine(text: string, delimiter: string, take: (line: Line, badQuote: boolean) => void): void {
  const tidy = delimiter === " " ? text.replace(/[ \t]+/g, " ").replace(/^ | $/gm, "") : text;
  let number = 1;
  Papa.parse<string[]>(tidy, {
    delimiter,
    newline: "\n",
    step: ({ data, errors }) => {
      const cells = data.map((cell) => cell.trim().replace(/^"(.*)"$/, "$1"));
      take({ number, cells }, errors.length > 0);
      number++;
      for (const cell of data) if (cell.includes("\n")) number += cell.split("\n").length - 1;
    },
  });
}
