// Where an inference went and what it cost, from the counts that came back with its answer.
import type { Result } from "../client/browser.ts";
import type { CircuitSpec } from "../shared/circuit/catalogue.ts";
import { range } from "../shared/concurrency.ts";
import { counted, duration, grouped, size } from "../shared/format.ts";
import { type Conv, weightCount } from "../shared/program/conv.ts";
import { type Program, stageSizes } from "../shared/program/program.ts";
import { byId, element, hint } from "./dom.ts";

const PHASES = ["stock", "prepare", "online"] as const;
const CIRCUIT_NAMES: Record<CircuitSpec["kind"], string> = {
  relu: "ReLU",
  rescale: "rescaling",
  halves: "leaky ReLU",
  curve: "curved activation",
  product: "product",
  argmax: "best class",
};

function linearName({ inputs, outputs, groups, rows, columns }: Conv): string {
  const window = rows.kernel * columns.kernel > 1;
  if (!window && groups > 1 && groups === inputs) return "scaling";
  if (rows.input * columns.input === 1) return `dense ${grouped(inputs)} → ${grouped(outputs)}`;
  return `convolution ${rows.kernel}×${columns.kernel}`;
}

function layer(program: Program, index: number): HTMLElement {
  const { linear, circuit } = program.stages[index];
  const pools = circuit && circuit.kind !== "argmax" && "taps" in circuit && (circuit.taps ?? 1) > 1;
  const steps = [linear && linearName(linear.conv), circuit && CIRCUIT_NAMES[circuit.kind], pools && "max pool"];
  const weights = linear ? `${counted(weightCount(linear.conv), "hidden weight")}, ` : "";
  return element(
    "li",
    {},
    element("b", {}, String(index)),
    steps.filter(Boolean).join(", ") || "rearranging",
    hint(weights + counted(stageSizes(program)[index].outputs, "masked output")),
  );
}

export function showClusters({ clusters }: Result, program: Program): void {
  const cards = clusters.map(({ name, from, to, ms }) => {
    const title = element("h3", {}, `Cluster ${name} `, element("span", {}, duration(ms)));
    const layers = range(from, to).map((index) => layer(program, index));
    return element("li", {}, title, element("ol", { className: "layers" }, ...layers));
  });
  byId("clusters").replaceChildren(
    element("ol", { className: "clusters" }, ...cards),
    hint(
      "Each cluster hands masked values on to the next. In a cluster, a garbler and its compute Workers multiply by " +
        "shares of the weights, and an evaluator runs the garbled activations. Your input is hidden for as long as " +
        "no cluster's garbler and evaluator pool what they know.",
    ),
  );
}

export function showCosts({ ms, bytes }: Result): void {
  const row = (className: string, title: string, cells: string[]): HTMLElement =>
    element(
      "tr",
      { className },
      element("th", { scope: "row" }, title),
      ...cells.map((cell) => element("td", {}, cell)),
    );
  const isOwn = (link: string): boolean => link.includes("client");
  const links = [...new Set(PHASES.flatMap((phase) => Object.keys(bytes[phase])))]
    .sort()
    .sort((a, b) => Number(isOwn(b)) - Number(isOwn(a)));
  const traffic = links.map((link) => {
    const cells = PHASES.map((phase) => (bytes[phase][link] ? size(bytes[phase][link]) : "–"));
    return row(isOwn(link) ? "own" : "", link.replace("client", "you").replace(">", " → "), cells);
  });
  const heads = ["phase", ...PHASES].map((title) => element("th", { scope: "col" }, title));
  const time = row("time", "time", ["–", duration(ms.prepare), duration(ms.online)]);
  byId("costs").replaceChildren(
    element("table", {}, element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, time, ...traffic)),
    hint("Only the online phase needs your input. Stock was made earlier, without this browser."),
  );
}
