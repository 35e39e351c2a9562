// The client's two commands.
import type { Command } from "commander";
import { openModel } from "../../client/connect.ts";
import type { Result } from "../../client/online.ts";
import { readSamples } from "../../inputs/samples.ts";
import { total } from "../../shared/base/counting.ts";
import { counted } from "../../shared/base/format.ts";
import { describeAnswer, inTurn, printJson } from "../answers.ts";
import { accepted, checkSamples } from "../check-samples.ts";
import { forecastPrepare } from "../forecast.ts";
import { type AnswerFlags, answerOptions, examples, INPUTS_HELP, wholeNumber, withOptions } from "../options.ts";
import { type ClientFlags, clientAt, clientOptions } from "../remote.ts";
import { note, print, showProgress } from "../terminal.ts";

export function addInfer(program: Command): void {
  const command = (name: string): Command =>
    withOptions(program.command(name).argument("<name>", "a published model"), ...clientOptions());

  command("prepare")
    .option("--count <N>", "how many tickets", wholeNumber(1, 1e6), 1)
    .description("put tickets into the wallet ahead of any input; needs PRIVATEMDI_API_KEY")
    .addHelpText("after", examples("prepare digits --count 10"))
    .action(prepare);

  withOptions(command("infer").argument("<inputs...>", INPUTS_HELP), ...answerOptions())
    .description("get private answers, preparing tickets if the wallet has too few; needs PRIVATEMDI_API_KEY")
    .addHelpText(
      "after",
      examples("infer digits seven.png", "infer digits photos/ --url https://cloud.example.com --json"),
    )
    .action(infer);
}

async function prepare(name: string, flags: ClientFlags & { count: number }): Promise<void> {
  const { model, published } = await openModel({ ...(await clientAt(flags)), model: name });
  if (!published) return print(`${name} has edge masks, so there is nothing to prepare.`);
  forecastPrepare(published.program, published.settings, flags.count);
  await model.prepare({ count: flags.count, onProgress: showProgress });
  print(`The wallet holds ${counted(await model.tickets(), "ticket")} for ${name}.`);
}

async function infer(name: string, paths: string[], flags: ClientFlags & AnswerFlags): Promise<void> {
  const { model, described, published, batches } = await openModel({ ...(await clientAt(flags)), model: name });
  const { program, presentation } = described;
  const { limit, keepGoing, json } = flags;
  const samples = await readSamples(paths, { ...program.input, presentation, limit, keepGoing, onNote: note });
  checkSamples(described, samples, keepGoing);
  const inputs = accepted(samples).map(({ values }) => values);
  if (published) {
    const single = inputs.length - total((await batches.plan(inputs.length, {})).sizes);
    forecastPrepare(published.program, published.settings, single - (await model.tickets()));
  }
  const results = model.inferAll(inputs, { onProgress: showProgress });
  for (const { index, source } of inTurn(samples, json)) {
    const result: Result = (await results.next()).value;
    if (json) printJson(index, result, result);
    else print(`${source}: ${describeAnswer(result, program.output)}`);
  }
  await results.next();
}
