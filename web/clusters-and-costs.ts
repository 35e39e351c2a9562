// Where an inference went and what it cost, from the counts that came back with its answer.
import type { Result } from "../client/browser.ts";
import { counted, duration, size } from "../shared/base/format.ts";
import { linksIn, PHASES } from "../shared/wire/traffic.ts";
import { byId, element, hint } from "./dom.ts";
import { type Masks, notes } from "./notes.ts";

/** With edge masks, a client is told of no layers, and of the clusters only if the owner shows costs. */
export function showClusters(
  { clusters }: Result,
  layersOf?: (cluster: Result["clusters"][number]) => HTMLElement,
): void {
  const cards = clusters.map((cluster) => {
    const title = element("h3", {}, `Cluster ${cluster.name} `, element("span", {}, duration(cluster.ms)));
    return element("li", {}, title, layersOf?.(cluster) ?? hint(counted(cluster.to - cluster.from, "stage")));
  });
  byId("clusters").replaceChildren(
    cards.length > 0 ? element("ol", { className: "clusters" }, ...cards) : hint(notes("layers-hidden")),
    hint(notes("cluster", layersOf && "as-compiled")),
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
  if (own)
    rows.unshift(
      row(
        "time",
        phases.map((phase) => duration(ms[phase as keyof typeof ms])),
        "time",
      ),
    );
  const heads = element("tr", {}, ...[side, ...phases].map((head) => element("th", { scope: "col" }, head)));
  return element("table", { ariaLabel: side }, element("thead", {}, heads), element("tbody", {}, ...rows));
}

export function showCosts(result: Result, masks: Masks): void {
  const knowsServers = linksIn(result.bytes).some((link) => !link.includes("client"));
  const tables = [linkTable(result, "This browser"), ...(knowsServers ? [linkTable(result, "The servers")] : [])];
  byId("costs").replaceChildren(element("div", { className: "tables" }, ...tables), hint(notes(`${masks}-phases`)));
}
