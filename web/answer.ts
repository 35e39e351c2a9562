// The answer: its best classes, and every output.
import type { Result } from "../client/browser.ts";
import { rounded } from "../shared/base/format.ts";
import type { PublishedModel } from "../shared/model/published.ts";
import { byId, element, hint } from "./dom.ts";

const SHOWN_CLASSES = 5;

function ranking({ output }: Result, { program, presentation }: PublishedModel): HTMLElement {
  const chances = ["softmax", "sigmoid"].includes(program.output.tail?.at(-1)?.op ?? "");
  const order = [...output.keys()].sort((a, b) => output[b] - output[a]);
  const [low, high] = chances ? [0, 1] : [output[order[order.length - 1]], output[order[0]]];
  const rows = order.slice(0, SHOWN_CLASSES).map((index) => {
    const bar = element("div", { className: "bar" });
    bar.style.setProperty("--share", `${(100 * (output[index] - low)) / (high - low || 1)}%`);
    const score = chances ? `${(100 * output[index]).toFixed(1)}%` : rounded(output[index], 4);
    const name = presentation.classes?.[index] ?? `Output ${index}`;
    return element("li", {}, element("span", {}, name), element("span", {}, score), bar);
  });
  return element("ol", { className: "ranking", ariaLabel: "The highest scores" }, ...rows);
}

/** The live region that also tells what the page is waiting for. */
export function announce(...content: (Node | string)[]): void {
  byId("headline").replaceChildren(...content);
}

export function showAnswer(result: Result, model: PublishedModel): void {
  const { output, label, name } = result;
  const { labelOnly } = model.program.output;
  const single = output.length === 1 && !labelOnly;
  announce(
    element("strong", {}, single ? rounded(output[0], 6) : (name ?? `${labelOnly ? "Class" : "Output"} ${label}`)),
  );
  if (labelOnly) {
    byId("scores").replaceChildren(hint("This model's owner lets clients learn the best class, and no scores."));
    return;
  }
  const all = element("code", { id: "output", tabIndex: 0 }, output.join(", "));
  const details = element("details", { className: "hint" }, element("summary", {}, "Every output, unrounded"), all);
  byId("scores").replaceChildren(...(single ? [] : [ranking(result, model)]), details);
}
