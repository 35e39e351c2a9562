// Small SVG charts for the docs: panels side by side, each with its own scale from zero.
import { range } from "../shared/base/counting.ts";
import { rounded } from "../shared/base/format.ts";

export interface Series {
  label: string;
  colour: string;
  /** Modelled figures are dashed lines, and measured ones are dots. */
  mark: "dashes" | "dots";
}

interface Panel {
  title: string;
  /** For each series, a value or a gap at each of the chart's `ticks`. */
  values: (number | undefined)[][];
}

interface Chart {
  title: string;
  xLabel: string;
  yLabel: string;
  ticks: string[];
  series: Series[];
  panels: Panel[];
}

export const COLOURS = { blue: "#0969da", orange: "#d1600a" };

const PANEL = { width: 290, left: 56, right: 12, top: 84, bottom: 280 };
const HEIGHT = 328;

function element(name: string, attributes: Record<string, string | number>, content?: string): string {
  const pairs = Object.entries(attributes).map(
    ([key, value]) => `${key}="${typeof value === "number" ? rounded(value, 4) : value}"`,
  );
  return `<${name} ${pairs.join(" ")}${content === undefined ? "/>" : `>${content}</${name}>`}`;
}

const text = (x: number, y: number, content: string, anchor = "middle", more = {}): string =>
  element("text", { x, y, "text-anchor": anchor, ...more }, content);

function marks({ mark, colour }: Series, points: [x: number, y: number][]): string[] {
  if (mark === "dots") return points.map(([cx, cy]) => element("circle", { cx, cy, r: 4.5, fill: colour }));
  const path = points.map((point) => point.map((value) => rounded(value, 4)).join()).join(" ");
  return [
    element("polyline", { points: path, fill: "none", stroke: colour, "stroke-width": 2, "stroke-dasharray": "6 4" }),
  ];
}

/** A round step of which at most five reach `top`. */
function gridStep(top: number): number {
  const power = 10 ** Math.floor(Math.log10(top / 5));
  return power * ([1, 2, 5].find((step) => 5 * step * power >= top) ?? 10);
}

function drawPanel({ ticks, series, xLabel }: Chart, { title, values }: Panel, index: number): string[] {
  const [left, right] = [index * PANEL.width + PANEL.left, (index + 1) * PANEL.width - PANEL.right];
  const highest = 1.05 * Math.max(...values.flat().map((value) => value ?? 0));
  const step = gridStep(highest);
  const lines = Math.ceil(highest / step);
  const x = (tick: number): number => left + ((tick + 0.5) / ticks.length) * (right - left);
  const y = (value: number): number => PANEL.bottom - (value / (lines * step)) * (PANEL.bottom - PANEL.top);
  return [
    text((left + right) / 2, PANEL.top - 10, title, "middle", { "font-weight": "bold" }),
    ...range(0, lines + 1).flatMap((line) => [
      element("line", { x1: left, x2: right, y1: y(line * step), y2: y(line * step), stroke: "#d8dee4" }),
      text(left - 6, y(line * step) + 4, rounded(line * step), "end"),
    ]),
    ...ticks.map((tick, k) => text(x(k), PANEL.bottom + 17, tick)),
    text((left + right) / 2, PANEL.bottom + 36, xLabel),
    ...series.flatMap((each, s) => {
      const points = values[s].flatMap((value, k): [number, number][] =>
        value === undefined ? [] : [[x(k), y(value)]],
      );
      return marks(each, points);
    }),
  ];
}

export function drawChart(chart: Chart): string {
  const width = PANEL.width * Math.max(3, chart.panels.length);
  const legend = chart.series.flatMap((series, k) => {
    const x = PANEL.left + k * Math.min(270, (width - PANEL.left) / chart.series.length);
    const sample = series.mark === "dashes" ? [0, 28] : [14];
    return [
      ...marks(
        series,
        sample.map((offset) => [x + offset, 44]),
      ),
      text(x + 36, 48, series.label, "start"),
    ];
  });
  const middle = (PANEL.top + PANEL.bottom) / 2;
  const parts = [
    `<title>${chart.title}</title>`,
    element("rect", { width, height: HEIGHT, fill: "white" }),
    text(PANEL.left, 22, chart.title, "start", { "font-size": 14, "font-weight": "bold" }),
    text(-middle, 16, chart.yLabel, "middle", { transform: "rotate(-90)" }),
    ...legend,
    ...chart.panels.flatMap((panel, index) => drawPanel(chart, panel, index)),
  ];
  const frame = { xmlns: "http://www.w3.org/2000/svg", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img" };
  return `${element("svg", { ...frame, "font-family": "sans-serif", "font-size": 12, fill: "#1f2328" }, `\n${parts.join("\n")}\n`)}\n`;
}
