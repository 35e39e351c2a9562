import type { Command } from "commander";
import { hasNumbers, withCategories } from "../../compiler/tables/calibration.ts";
import { printable, showShape } from "../../inputs/refusal.ts";
import { range, sizeOf } from "../../shared/base/counting.ts";
import { hasCode } from "../../shared/base/errors.ts";
import { counted, grouped, rounded, size, table } from "../../shared/base/format.ts";
import { expandWords } from "../../shared/base/random.ts";
import { circuitFigures } from "../../shared/engines/figures.ts";
import { asPublished } from "../../shared/model/bands.ts";
import { circuitFor } from "../../shared/model/circuits/catalogue.ts";
import { withMasks } from "../../shared/model/clamped.ts";
import { multiplyAdds, weightCount } from "../../shared/model/conv.ts";
import type { PerFeature } from "../../shared/model/encoding.ts";
import { stageAnds, stageSizes } from "../../shared/model/program.ts";
import { checkOtMode, type ProtocolChoice } from "../../shared/model/settings.ts";
import { estimateCost } from "../../shared/plan/cost.ts";
import { checkFits } from "../../shared/plan/limits.ts";
import { costTable } from "../answers.ts";
import { type Built, buildModel, type ModelFlags, modelOptions, readModel } from "../build-model.ts";
import { compareEngines, engineTable } from "../engines.ts";
import { colludingOption, examples, protocolOptions, withOptions } from "../options.ts";
import { note, print } from "../terminal.ts";

interface InspectFlags extends ModelFlags, ProtocolChoice {
  colluding?: number;
  json?: boolean;
}

export function addInspect(program: Command): void {
  const command = program.command("inspect").argument("<model>", "an ONNX file");
  withOptions(command, ...modelOptions(), ...protocolOptions(), colludingOption())
    .option("--json", "print one JSON object")
    .description("show a model's stages and scales, and the bytes and time to expect")
    .addHelpText("after", examples("inspect model.onnx --calibration samples.npy --bits 24"))
    .action(inspect);
}

/** The same noise every time, so that two reports on one model agree. */
function standInSamples(length: number, [min, max]: [number, number]): Float64Array[] {
  note(`No --calibration was given, so scales and errors are for noise from ${min} to ${max}.`);
  const noise = Float64Array.from(
    expandWords(new Uint8Array(16), 16 * length),
    (w) => min + ((max - min) * w) / 2 ** 32,
  );
  return range(0, 16).map((k) => noise.subarray(k * length, (k + 1) * length));
}

function stagesOf({ program, report }: Built, choice: ProtocolChoice) {
  // Edge masks put a clamp before the stages that the compiler made.
  const added = program.stages.length - report.stages.length;
  return program.stages.map(({ linear, circuit }, index) => {
    const { nodes, scale } = report.stages[index - added] ?? {
      nodes: [],
      scale: Math.min(...[program.input.scale].flat()),
    };
    return {
      operators: nodes.map(({ op }) => op),
      weights: linear ? weightCount(linear.conv) : 0,
      multiplyAdds: linear ? multiplyAdds(linear.conv) : 0,
      circuit: circuit?.kind,
      bits: circuit && circuitFor(circuit).bits,
      outputs: stageSizes(program)[index].outputs,
      ands: stageAnds(program, index),
      tableBytes: circuitFigures(program, index, choice).storedBytes.stock,
      scale,
    };
  });
}

function stageTable(stages: ReturnType<typeof stagesOf>): string {
  const rows = stages.map((stage, index) => [
    String(index),
    printable([...new Set(stage.operators)].join(" ")).slice(0, 48),
    stage.circuit ? `${stage.circuit}, ${stage.bits} bits` : "-",
    ...[stage.weights, stage.outputs, stage.ands].map(grouped),
    size(stage.tableBytes),
    rounded(stage.scale),
  ]);
  const heads = ["stage", "operators", "circuit", "weights", "outputs", "AND gates", "stored", "scale"];
  return table([heads, ...rows], "rllrrrrr");
}

const extreme = (pick: typeof Math.min, values: PerFeature): string => rounded(pick(...[values].flat()), 4);

async function inspect(path: string, flags: InspectFlags): Promise<void> {
  const source = await readModel(path, flags);
  checkOtMode(flags);
  const compiled = await buildModel(source, flags, () =>
    standInSamples(sizeOf(source.model.inputShape), flags.inputRange ?? [0, 1]).map((noise) =>
      withCategories(source.model.sample, noise),
    ),
  );
  const built = { ...compiled, ...withMasks(compiled, flags) };
  const { input, output } = built.program;
  const stages = stagesOf(built, flags);
  const { program } = asPublished(compiled, flags);
  const cost = estimateCost(program, flags, flags.colluding ?? 1);
  try {
    checkFits(program, flags, flags.colluding ?? 1);
  } catch (error) {
    if (!hasCode(error, "over-limit")) throw error;
    note(`warning: this model cannot be published: ${error.message}`);
  }
  const engines = compareEngines(program, flags, flags.colluding ?? 1);
  if (flags.json)
    return print(
      JSON.stringify({ input, output, stages, engines, ...cost, report: { ...built.report, stages: undefined } }),
    );

  const ms = Object.fromEntries(Object.entries(cost.seconds).map(([phase, seconds]) => [phase, 1000 * seconds]));
  const accepted = `${extreme(Math.min, input.min)} to ${extreme(Math.max, input.max)}`;
  const sections = [
    `Input ${showShape(input.shape)}${hasNumbers(input) ? `, with values from ${accepted}` : ""}. Output ${output.labelOnly ? "a label" : showShape(output.shape)}.`,
    stageTable(stages),
    `One inference has ${counted(cost.ands, "AND gate")}. Expect about:`,
    costTable({ ms, bytes: cost.bytes }),
    `Storage: ${size(cost.storedBytes)} per slot, and ${size(cost.shareBytes)} of weight shares at the garblers.`,
    engineTable(engines),
  ];
  print(sections.join("\n\n"));
}
