// JSON with the line of any error. Comments and trailing commas pass; a key given twice does not.
import { type JSONVisitor, type ParseErrorCode, printParseErrorCode, visit } from "jsonc-parser";
import { quote, refuse } from "./refusal.ts";

const MAX_DEPTH = 32;
const MAX_CONTAINERS = 2_000_000;

const causeOf = (code: ParseErrorCode): string =>
  printParseErrorCode(code)
    .replace(/(?<=.)[A-Z]/g, " $&")
    .toLowerCase();

/** The place and the kind of the first departure from strict JSON, with nothing of the text itself. */
export function firstErrorIn(text: string): string | undefined {
  let first: string | undefined;
  const onError: JSONVisitor["onError"] = (code, _offset, _length, line, column) => {
    first ??= `${causeOf(code)} at line ${line + 1}, column ${column + 1}`;
  };
  try {
    visit(text, { onError }, { disallowComments: true });
  } catch {
    // It is nested too deeply to follow.
  }
  return first;
}

export function parseJson(text: string, firstLine = 1): unknown {
  const root: unknown[] = [];
  const open: (unknown[] | Record<string, unknown>)[] = [root];
  let key = "";
  let containers = 0;
  const add = (value: unknown) => {
    const parent = open[open.length - 1];
    if (Array.isArray(parent)) parent.push(value);
    else parent[key] = value;
  };
  const begin = (container: (typeof open)[number], line: number) => {
    if (++containers > MAX_CONTAINERS) refuse(`there are more than ${MAX_CONTAINERS} lists and objects; use .npy`);
    add(container);
    if (open.push(container) > MAX_DEPTH) refuse(`line ${firstLine + line}: nested deeper than ${MAX_DEPTH} levels`);
  };
  visit(
    text,
    {
      onArrayBegin: (_offset, _length, line) => begin([], line),
      onObjectBegin: (_offset, _length, line) => begin(Object.create(null), line),
      onArrayEnd: () => open.pop(),
      onObjectEnd: () => open.pop(),
      onLiteralValue: add,
      onObjectProperty: (name, _offset, _length, line) => {
        if (name in open[open.length - 1]) refuse(`line ${firstLine + line}: the key ${quote(name)} is given twice`);
        key = name;
      },
      onError: (code, offset, length, line, column) => {
        const found = offset < text.length ? `at ${quote(text.slice(offset, offset + length))}` : "at its end";
        refuse(`line ${firstLine + line}, column ${column + 1}: not valid JSON (${causeOf(code)} ${found})`);
      },
    },
    { allowTrailingComma: true },
  );
  return root[0];
}

/** The documents of JSON Lines, or the single document of any other JSON. */
export function* jsonDocuments(text: string): Generator<{ line?: number; parse(): unknown }> {
  const content = text.replace(/^\s*\/\/.*/, "").trim();
  const firstBreak = content.indexOf("\n");
  if (firstBreak < 0 || !isWhole(content.slice(0, firstBreak))) {
    yield { parse: () => parseJson(text) };
    return;
  }
  for (let start = 0, line = 1; start < text.length; line++) {
    const end = text.indexOf("\n", start) + 1 || text.length;
    const document = text.slice(start, end).trimEnd();
    if (!/^\s*(\/\/|$)/.test(document)) yield { line, parse: () => parseJson(document, line) };
    start = end;
  }
}

function isWhole(line: string): boolean {
  try {
    parseJson(line);
    return true;
  } catch {
    return false;
  }
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
