// The answer: its best classes, and every output.
import type { Result } from "../client/browser.ts";
import { rounded } from "../shared/base/format.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { namingOf } from "../shared/model/outputs.ts";
import { byId, element, hint } from "./dom.ts";

const SHOWN_CLASSES = 5;
const SHOWN_VALUES = 6;
const CLIPPED = "Clipped: this input is unlike those that the model was set up for, so the answer may be wrong.";

function ranking(output: number[], chances: boolean, { presentation }: Descriptor): HTMLElement {
  const order = [...output.keys()].sort((a, b) => output[b] - output[a]);
  const [low, high] = chances ? [0, 1] : [output[order[order.length - 1]], output[order[0]]];
  const rows = order.slice(0, SHOWN_CLASSES).map((index) => {
    const bar = element("div", { className: "bar" });
    bar.style.setProperty("--share", `${(100 * (output[index] - low)) / (high - low || 1)}%`);
    const score = chances ? `${(100 * output[index]).toFixed(1)}%` : rounded(output[index], 4);
    const name = presentation.classes?.[index] ?? `Class ${index}`;
    return element("li", {}, element("span", {}, name), element("span", {}, score), bar);
  });
  return element("ol", { className: "ranking", ariaLabel: "The highest scores" }, ...rows);
}

/** The live region that also tells what the page is waiting for. */
export function announce(...content: (Node | string)[]): void {
  byId("headline").replaceChildren(...content);
}

const shown = (values: (number | string)[]): string =>
  values
    .slice(0, SHOWN_VALUES)
    .map((value) => (typeof value === "string" ? value : rounded(value, 6)))
    .join(", ") + (values.length > SHOWN_VALUES ? ", …" : "");

export function showAnswer({ output, outputs, label, name, clipped }: Result, model: Descriptor): void {
  const meaning = model.program.output;
  const { parts, labels } = namingOf(meaning);
  const headline = labels.length > 0 ? (name ?? `Class ${label}`) : parts.length === 1 ? shown(output) : "Answered";
  announce(element("strong", {}, headline), ...(clipped ? [hint(CLIPPED)] : []));
  if (meaning.labelOnly) {
    byId("scores").replaceChildren(hint("This model's owner lets clients learn the best class, and no scores."));
    return;
  }
  const scores = parts[labels[0]?.of ?? -1];
  const chances = scores?.kind === "probability" || ["softmax", "sigmoid"].includes(meaning.tail?.at(-1)?.op ?? "");
  const views = parts.flatMap((part) => {
    const values = (outputs[part.name] ?? output) as number[];
    if (part !== scores || labels[0].lowest) {
      return labels.length > 0 || parts.length > 1 ? [element("p", {}, `${part.name}: ${shown(values)}`)] : [];
    }
    return [ranking(values.length === 1 ? [1 - values[0], values[0]] : values, chances, model)];
  });
  const all = element("code", { id: "output", tabIndex: 0 }, output.join(", "));
  const details = element("details", { className: "hint" }, element("summary", {}, "Every output, unrounded"), all);
  byId("scores").replaceChildren(...views, details);
}
