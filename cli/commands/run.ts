import type { Command } from "commander";
import { openModel } from "../../client/connect.ts";
import { SMALLEST_TABLE } from "../../client/table.ts";
import type { Sample } from "../../inputs/samples.ts";
import type { LocalDeployment } from "../../local/network.ts";
import { total } from "../../shared/base/counting.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { counted } from "../../shared/base/format.ts";
import { asPublished } from "../../shared/model/bands.ts";
import { checkOtMode, type ProtocolChoice } from "../../shared/model/settings.ts";
import { estimateCost } from "../../shared/plan/cost.ts";
import { checkFits } from "../../shared/plan/limits.ts";
import { addTraffic, shareOf, type Traffic } from "../../shared/wire/traffic.ts";
import { type Costs, costTable, describeAnswer, inTurn, printJson, type Turn } from "../answers.ts";
import type { Built } from "../build-model.ts";
import { accepted } from "../check-samples.ts";
import { forecastPrepare } from "../forecast.ts";
import { examples, protocolOptions, sizeOptions, withOptions } from "../options.ts";
import { activity, note, print, showProgress } from "../terminal.ts";
import { timedAnswers } from "../timed-answers.ts";
import { openTrial, simulated, type TrialFlags, trialCommand } from "../trial.ts";

interface RunFlags extends TrialFlags, ProtocolChoice {
  clusters?: number;
  colluding?: number;
}

export function addRun(program: Command): void {
  withOptions(trialCommand(program, "run"), ...sizeOptions(), ...protocolOptions())
    .description("start every role on this machine, publish, stock, prepare, infer privately, and stop")
    .addHelpText(
      "after",
      examples(
        "run --example",
        "run model.onnx photo.png --calibration samples.npy --presentation presentation.json",
        "run model.onnx rows.csv --clusters 3 --colluding 2 --json",
      ),
    )
    .action((_model, _inputs, flags: RunFlags, command: Command) => run(command.args, flags));
}

async function run(paths: string[], flags: RunFlags): Promise<void> {
  const { clusters, colluding } = flags;
  checkOtMode(flags);
  const { built, samples } = await openTrial(paths, flags);
  const { program } = asPublished(built, flags);
  checkFits(program, flags, colluding ?? 1);
  if (accepted(samples).length === 0) return void inTurn(samples, flags.json).next();
  activity("starting the roles");
  const { startNetwork } = await import("../../local/network.ts");
  const network = await startNetwork({ clusters, colluding, onLog: note });
  try {
    const costs = await answerAll(network, built, samples, flags);
    if (!flags.json) print(`\n${summary(network, costs)}`);
  } finally {
    await network.stop();
  }
}

async function answerAll(network: LocalDeployment, built: Built, given: Sample[], flags: RunFlags): Promise<Costs[]> {
  const [samples, turns] = [accepted(given), inTurn(given, flags.json)];
  const { engine, masks, he, ot, json } = flags;
  const { program } = asPublished(built, flags);
  const together = Math.min(samples.length, estimateCost(program, flags, 1).ticketsPerPrepare);
  await network.owner.publish("model", built, {
    engine,
    masks,
    showCosts: masks === "edge" || undefined,
    he,
    ot,
    stock: together,
    presentation: built.presentation,
    onProgress: showProgress,
  });
  const connection = await openModel({ url: network.url, apiKey: network.apiKey, model: "model" });
  const { sizes } = await connection.batches.plan(samples.length, {});
  forecastPrepare(program, flags, samples.length - total(sizes));
  const all: Costs[] = [];
  // With edge masks the next slot is begun as soon as an answer has come, and this work would hide some of its time.
  const simulations = samples.map((sample) => simulated(built, sample));
  const inputs = samples.map(({ values }) => values);
  for await (const { result, stock } of timedAnswers(network, connection, inputs, { sizes, together })) {
    const expected = simulations[all.length];
    const { index, source } = turns.next().value as Turn;
    const sameMark = !built.program.output.marked || result.clipped === expected.clipped;
    if (!sameMark || String([result.output, result.label]) !== String([expected.output, expected.label])) {
      throw new PrivateMdiError("internal", `${source}: the private answer is not the simulator's`);
    }
    const costs = { ms: { stock, ...result.ms }, bytes: result.bytes };
    const [ours, simulator] = [result, expected].map((answer) => describeAnswer(answer, built.program.output));
    if (json) printJson(index, { ...result, clipped: expected.clipped }, costs);
    else print(`${source}\n  private:   ${ours}\n  simulator: ${simulator}`);
    all.push(costs);
  }
  turns.next();
  return all;
}

function summary({ roster: { clusters } }: LocalDeployment, all: Costs[]): string {
  const mean = (phase: keyof Costs["ms"]): number => total(all.map(({ ms }) => ms[phase] ?? 0)) / all.length;
  const ms = { stock: mean("stock"), prepare: mean("prepare"), online: mean("online") };
  const roles = `${counted(clusters.length, "cluster")} of a garbler, an evaluator and ${counted(clusters[0].computes.length, "compute Worker")}`;
  const meanBytes = (phase: keyof Costs["bytes"]): Traffic =>
    shareOf(all.map(({ bytes }) => bytes[phase]).reduce(addTraffic, {}), all.length);
  // The last rows of a table are in its smallest batch, and so cost far more than the others.
  const [scope, bytes] =
    all.length >= SMALLEST_TABLE
      ? [
          "Means for one input",
          { stock: meanBytes("stock"), prepare: meanBytes("prepare"), online: meanBytes("online") },
        ]
      : [
          all.length > 1 ? "Mean times, and the last input's bytes" : "Times include each role's warm-up",
          all[all.length - 1].bytes,
        ];
  return `The same bits as the simulator, from ${roles}.\n${scope}:\n\n${costTable({ ms, bytes })}`;
}
