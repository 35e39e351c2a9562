// What `run` and `simulate` both start from: a compiled model and inputs that it accepts.
import { type Command, Option } from "commander";
import { simulateGuarded } from "../compiler/clipping.ts";
import { packageFile } from "../deploy/installation.ts";
import type { Sample } from "../inputs/samples.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { type Answer, decodeOutput, encodeInput } from "../shared/model/encoding.ts";
import { className } from "../shared/model/outputs.ts";
import {
  type Built,
  compileSource,
  type ModelFlags,
  modelOptions,
  readCalibration,
  readModel,
  samplesFor,
} from "./build-model.ts";
import { accepted, checkSamples } from "./check-samples.ts";
import { type AnswerFlags, answerOptions, INPUTS_HELP, withOptions } from "./options.ts";
import { note } from "./terminal.ts";

export interface TrialFlags extends ModelFlags, AnswerFlags {
  example?: boolean;
}

const exampleFile = (name: string): string => packageFile(`examples/fashion/${name}`);

export const EXAMPLE = {
  model: exampleFile("model.onnx"),
  input: exampleFile("samples/sneaker.png"),
  flags: { calibration: exampleFile("calibration.npy"), presentation: exampleFile("presentation.json") },
};

export function trialCommand(program: Command, name: string): Command {
  const command = program.command(name).argument("[model]", "an ONNX file").argument("[inputs...]", INPUTS_HELP);
  const example = new Option("--example", "use the shipped Fashion-MNIST model; any arguments are then inputs");
  return withOptions(command, ...modelOptions(), ...answerOptions(), example);
}

export async function openTrial(paths: string[], given: TrialFlags): Promise<{ built: Built; samples: Sample[] }> {
  const flags = given.example ? { ...EXAMPLE.flags, ...given } : given;
  const [model, ...inputs] = given.example ? [EXAMPLE.model, ...(paths.length > 0 ? paths : [EXAMPLE.input])] : paths;
  if (inputs.length === 0) throw new PrivateMdiError("bad-usage", "give a model and at least one input, or --example");
  const source = await readModel(model, flags);
  // The calibration comes first, since the inputs' columns are matched to its header.
  const calibration = await readCalibration(source, flags);
  const samples = await samplesFor(source, inputs, { ...flags, namesColumns: !calibration });
  const usable = accepted(samples);
  if (!calibration && usable.length === 0) throw samples[0].refusal;
  if (!calibration) note("No --calibration was given, so the model is calibrated on its inputs.");
  const built = await compileSource(source, flags, calibration ?? usable);
  checkSamples(built, samples, flags.keepGoing);
  return { built, samples };
}

export function simulated(built: Built, { values }: Sample): Answer & { name?: string } {
  const { program } = built;
  const { words, clipped } = simulateGuarded(built, encodeInput(program.input, values));
  const answer = decodeOutput(program.output, words);
  return { ...answer, clipped: clipped || undefined, name: className(built, answer.label) };
}
