// The answer: a classifier's likeliest classes or a regression's values, and every output.
import type { Result } from "../client/browser.ts";
import { rounded } from "../shared/base/format.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { namingOf } from "../shared/model/outputs.ts";
import { type Chances, chancesIn } from "./chances.ts";
import { byId, element, hint } from "./dom.ts";
import { notes } from "./notes.ts";

const SHOWN_CLASSES = 5;
const SHOWN_VALUES = 6;

/** The live region that also tells what the page is waiting for. */
export function announce(...content: (Node | string)[]): void {
  byId("headline").replaceChildren(...content);
}

/** Rounding must not make a class look certain, or impossible. */
const percentage = (chance: number): string =>
  chance > 0.999 ? ">99.9%" : chance < 0.001 ? "<0.1%" : `${(100 * chance).toFixed(1)}%`;

const firstOf = (texts: string[], count: number): string =>
  texts.slice(0, count).join(", ") + (texts.length > count ? ", …" : "");

const shown = (values: (number | string)[]): string =>
  firstOf(
    values.slice(0, SHOWN_VALUES + 1).map((value) => (typeof value === "string" ? value : rounded(value, 6))),
    SHOWN_VALUES,
  );

function ranking({ classes, how, classifier }: Chances, nameOf: (index: number) => string): HTMLElement[] {
  const rows = classes.slice(0, SHOWN_CLASSES).map(({ index, chance, score }) => {
    const scored = element("span", { className: "hint" }, score === undefined ? "" : `score ${rounded(score, 4)}`);
    const row = element("li", {}, element("span", {}, nameOf(index)), scored);
    if (chance === undefined) return row;
    const bar = element("div", { className: "bar" });
    bar.style.setProperty("--share", `${100 * chance}%`);
    row.append(element("b", {}, percentage(chance)), bar);
    return row;
  });
  const note = notes(how, classifier !== "surely" && "guessed");
  return [element("ol", { className: "ranking", ariaLabel: "The highest scores" }, ...rows), hint(note)];
}

const folded = (title: string, ...content: HTMLElement[]): HTMLElement =>
  element("details", {}, element("summary", { className: "hint" }, title), ...content);

function explained(result: Result, model: Descriptor): [headline: string, ...views: HTMLElement[]] {
  const { parts, labels } = namingOf(model.program.output);
  const [label] = labels;
  const nameOf = (index: number): string =>
    model.presentation.classes?.[index] ?? String(label?.classes?.[index] ?? `Class ${index}`);
  if (model.program.output.labelOnly) {
    return [nameOf(result.label), hint(notes("label-only"))];
  }
  const chances = chancesIn(result, model);
  const listed = parts
    .filter(({ name }) => name !== chances?.part)
    .map(({ name }) => element("p", {}, `${name}: ${shown(result.outputs[name])}`));
  if (chances?.classifier === "perhaps")
    return [shown(result.output), folded("Read as a classifier's answer", ...ranking(chances, nameOf))];
  if (!chances) {
    if (label && (label.name !== undefined || model.presentation.classes)) return [nameOf(result.label), ...listed];
    return parts.length === 1 ? [shown(result.output)] : ["Answered", ...listed];
  }
  const likely = chances.classes.filter(({ chance = 0 }) => chance > 0.5).map(({ index }) => nameOf(index));
  const isMultiLabel = chances.how === "separate" && label.name === undefined;
  const headline = isMultiLabel ? firstOf(likely, SHOWN_CLASSES) || "No class is likely" : nameOf(result.label);
  return [headline, ...ranking(chances, nameOf), ...listed];
}

/** `model` is the version that answered. Where that is not known, neither is what its values mean. */
export function showAnswer(result: Result, model: Descriptor | undefined): void {
  const [headline, ...views] = model
    ? explained(result, model)
    : [result.name ?? shown(result.output), hint(notes("other-version"))];
  const warnings = result.clipped ? [element("span", { className: "warning" }, notes("clipped"))] : [];
  announce(element("strong", {}, headline), ...warnings);
  const all = element("code", { id: "output", className: "hint", tabIndex: 0 }, result.output.join(", "));
  if (!model?.program.output.labelOnly) views.push(folded("Every output, unrounded", all));
  byId("scores").replaceChildren(...views);
}
