// Where an inference went and what it cost, from the counts that came back with its answer.
import type { Result } from "../client/browser.ts";
import { range } from "../shared/base/counting.ts";
import { counted, duration, grouped, size } from "../shared/base/format.ts";
import type { CircuitSpec } from "../shared/model/circuits/catalogue.ts";
import { type Conv, weightCount } from "../shared/model/conv.ts";
import { type Program, stageSizes } from "../shared/model/program.ts";
import { linksIn, PHASES } from "../shared/wire/traffic.ts";
import { byId, element, hint } from "./dom.ts";

const CIRCUIT_NAMES: Record<CircuitSpec["kind"], string> = {
  relu: "ReLU",
  rescale: "rescaling",
  halves: "leaky ReLU",
  curve: "curved activation",
  product: "product",
  argmax: "best class",
  clamp: "input limits",
  outside: "check for clipping",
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
  const weights = linear ? `${counted(weightCount(linear.conv), "weight")}, ` : "";
  return element(
    "li",
    {},
    element("b", {}, String(index)),
    steps.filter(Boolean).join(", ") || "rearranging",
    hint(weights + counted(stageSizes(program)[index].outputs, "output")),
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
      "Clusters work on masked values and on shares of the weights. Your input stays hidden unless a cluster's " +
        "garbler and evaluator pool what they know.",
    ),
  );
}

function row(title: string, cells: string[], className = ""): HTMLElement {
  const head = element("th", { scope: "row" }, title);
  return element("tr", { className }, head, ...cells.map((cell) => element("td", {}, cell)));
}

/** The links of one side, in the phases in which it sends anything. */
function linkTable({ ms, bytes }: Result, side: "This browser" | "The servers"): HTMLElement {
  const own = side === "This browser";
  const links = linksIn(bytes).filter((link) => link.includes("client") === own);
  const phases = PHASES.filter((phase) => links.some((link) => bytes[phase][link]));
  const rows = links.map((link) => {
    const cells = phases.map((phase) => (bytes[phase][link] ? size(bytes[phase][link]) : "–"));
    return row(link.replace("client", "you").replace(">", " → "), cells);
  });
  if (own) rows.unshift(row("time", [ms.prepare, ms.online].map(duration), "time"));
  const heads = element("tr", {}, ...[side, ...phases].map((head) => element("th", { scope: "col" }, head)));
  return element("table", { ariaLabel: side }, element("thead", {}, heads), element("tbody", {}, ...rows));
}

export function showCosts(result: Result): void {
  byId("costs").replaceChildren(
    element("div", { className: "tables" }, linkTable(result, "This browser"), linkTable(result, "The servers")),
    hint(
      "The servers make stock ahead of time, and this browser prepares a ticket from it in the background. Only the " +
        "online phase needs your input, and it spends the ticket.",
    ),
  );
}
