// Which cluster ran which layers. Only a model with client masks tells, so this is a script of its own, loaded then.
import type { CloudOptions, Result } from "../client/browser.ts";
import { clientCaller, cloudAt } from "../client/calls.ts";
import { range } from "../shared/base/counting.ts";
import { counted, grouped } from "../shared/base/format.ts";
import type { CircuitSpec } from "../shared/model/circuits/catalogue.ts";
import { type Conv, weightCount } from "../shared/model/conv.ts";
import { type Program, stageSizes } from "../shared/model/program.ts";
import type { PublishedModel } from "../shared/model/published.ts";
import { CLOUD_FOR_CLIENTS } from "../shared/roles/cloud/routes.ts";
import { bearer } from "../shared/wire/credentials.ts";
import { element, hint } from "./dom.ts";

// Only such a model has tickets, too.
export { keepTickets } from "./tickets.ts";

export function fetchVersion(
  { url, apiKey }: CloudOptions,
  model: string,
  signal: AbortSignal,
): Promise<PublishedModel> {
  return clientCaller({}, bearer(apiKey), { signal }).call(cloudAt(url), CLOUD_FOR_CLIENTS.getVersion, { model });
}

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

export function layersOf({ from, to }: Result["clusters"][number], program: Program): HTMLElement {
  return element("ol", { className: "layers" }, ...range(from, to).map((index) => layer(program, index)));
}
