// The compiler's report, in sentences.
import type { Compiled } from "../compiler/compile.ts";
import { counted, percent, quote } from "../shared/base/format.ts";
import { hasClass } from "../shared/model/outputs.ts";

export function describeReport({ program, report }: Compiled): string[] {
  const { samples, heldOut, outputs, worstError, sameDecisions, probes, warnings } = report;
  const decisions = hasClass(program.output) ? `${percent(sameDecisions)} of decisions agree, and ` : "";
  const each = outputs.map((output) => `${percent(output.worstError)} for ${quote(output.name)}`);
  const errors =
    outputs.length > 1
      ? `, as a share of each output's range, is ${each.join(", ")}`
      : ` is ${percent(worstError)} of the output range`;
  const clipped = Math.round(probes.clipped * probes.count);
  const rest =
    clipped < probes.count
      ? `, and the worst error ${clipped ? "of the others " : ""}is ${percent(probes.worstError)}`
      : "";
  return [
    `Compiled to ${counted(program.stages.length, "stage")}. Against the ONNX file, on ${counted(samples, "sample")}` +
      `${heldOut ? ` (${heldOut} held out)` : ""}: ${decisions}the worst error${errors}.`,
    ...(probes.count
      ? [
          `Of ${probes.count} made-up inputs from the whole accepted range, ${clipped || "none"} would be marked as clipped${rest}.`,
        ]
      : []),
    ...warnings.map((warning) => `warning: ${warning}`),
  ];
}
