// The files in which an owner writes down what is published beside a program.
import { type Presentation, parsePresentation } from "../shared/model/presentation.ts";
import { quote, refuse } from "./refusal.ts";
import { readSettings } from "./settings-file.ts";

export function readPresentation(path: string): Promise<Presentation> {
  return readSettings(path, async (text) => parsePresentation((await import("./json-syntax.ts")).parseJson(text)));
}

/** One name per line, or JSON: a list, a map from numbers to names or back, or a presentation. */
export function readClassNames(path: string): Promise<string[]> {
  return readSettings(path, async (text) => {
    const isJson = /^\s*(\{|\[\s*["\d\]])/.test(text);
    const classes = isJson ? namesInJson((await import("./json-syntax.ts")).parseJson(text)) : namesInLines(text);
    return parsePresentation({ classes }, "the class names").classes ?? [];
  });
}

function namesInLines(text: string): string[] {
  const lines = text.split("\n").map((line) => line.replace(/\s+/g, " ").trim());
  const first = Math.max(0, lines.findIndex(Boolean));
  const names = lines.slice(first, lines.findLastIndex(Boolean) + 1);
  const gap = names.indexOf("");
  if (gap >= 0) refuse(`line ${first + gap + 1} is empty; remove it, or give that class a name`);
  return names;
}

function namesInJson(value: unknown): unknown[] {
  if (Array.isArray(value)) return value.map((name) => (typeof name === "number" ? String(name) : name));
  const fields = value as Record<string, unknown>;
  const inner = fields.classes ?? fields.id2label;
  if (typeof inner === "object" && inner !== null) return namesInJson(inner);

  const entries = Object.entries(fields);
  const byNumber = new Map(
    entries.map(([key, entry]) => (typeof entry === "number" ? [String(entry), key] : [key, entry])),
  );
  return entries.map((_, i) => {
    return byNumber.get(String(i)) ?? refuse(`class ${i} has no name; the first key is ${quote(entries[0][0])}`);
  });
}
