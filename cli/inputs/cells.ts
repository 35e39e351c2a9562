// Splits delimited text into cells, finding the delimiter by itself.
import Papa from "papaparse";
import { isNumber } from "./numbers.ts";
import { LIMITS, refuse } from "./refusal.ts";

export interface Line {
  number: number;
  cells: string[];
}

/** In order of preference. A space stands for any run of blanks. */
const DELIMITERS = ["\t", ";", "|", ",", " "];
const PREVIEW = { lines: 100, characters: 200_000 };

/** The lines that hold anything, with their cells trimmed. */
export function splitCells(text: string): { delimiter: string; lines: Line[] } {
  // Excel's hint. Its line stays, empty, so that line numbers hold.
  const hint = /^"?sep=([^"\n])"?[^\w\n]*$/im.exec(text.slice(0, text.indexOf("\n")));
  const body = text.slice(hint?.[0].length ?? 0);
  const delimiter = hint?.[1] ?? guessDelimiter(body);
  const lines: Line[] = [];
  eachLine(body, delimiter, (line, badQuote) => {
    if (badQuote) refuse(`line ${line.number}: a quotation mark is not closed where its cell ends`);
    if (lines.push(line) > LIMITS.samples) refuse(`there are more than ${LIMITS.samples} lines, which is the limit`);
  });
  return { delimiter, lines };
}

/** The delimiter under which the most cells are numbers. */
function guessDelimiter(text: string): string {
  const preview = text.slice(0, PREVIEW.characters).trimStart().split("\n", PREVIEW.lines).join("\n");
  const scores = DELIMITERS.map((delimiter) => {
    let score = 0;
    if (preview.includes(delimiter)) {
      eachLine(preview, delimiter, ({ cells }) => {
        if (cells.length > 1) score += cells.filter(isNumber).length;
      });
    }
    return score;
  });
  const best = DELIMITERS[scores.indexOf(Math.max(...scores))];
  // A single column: "5,1" under the header "length" is one number, and a title's spaces split nothing.
  const [first, ...rest] = preview.trimEnd().split("\n");
  const oneColumn = !/[\d,]/.test(first) && best === "," && rest.every((line) => line === "" || isNumber(line));
  return oneColumn ? ";" : Math.max(...scores) > 0 ? best : preview.includes(",") ? "," : best;
}

function eachLine(text: string, delimiter: string, take: (line: Line, badQuote: boolean) => void): void {
  const tidy = delimiter === " " ? text.replace(/[ \t]+/g, " ").replace(/^ | $/gm, "") : text;
  let number = 1;
  Papa.parse<string[]>(tidy, {
    delimiter,
    newline: "\n",
    // The fast mode splits the whole text into lines before the first can be counted.
    fastMode: false,
    step: ({ data, errors }) => {
      const cells = data.map((cell) => cell.trim().replace(/^"(.*)"$/, "$1"));
      if (cells.some((cell) => cell !== "")) take({ number, cells }, errors.length > 0);
      number++;
      for (const cell of data) if (cell.includes("\n")) number += cell.split("\n").length - 1;
    },
  });
}
