import type { Command } from "commander";
import { describeAnswer, inTurn, printJson } from "../answers.ts";
import { examples } from "../options.ts";
import { print } from "../terminal.ts";
import { openTrial, simulated, type TrialFlags, trialCommand } from "../trial.ts";

export function addSimulate(program: Command): void {
  trialCommand(program, "simulate")
    .description("compute the same integers as a private inference, in the clear")
    .addHelpText("after", examples("simulate model.onnx test.npy --calibration train.npy --bits 24 --json"))
    .action(async (_model, _inputs, flags: TrialFlags, command: Command) => {
      const { built, samples } = await openTrial(command.args, flags);
      for (const { index, source } of inTurn(samples, flags.json)) {
        const answer = simulated(built, samples[index]);
        if (flags.json) printJson(index, answer);
        else print(`${source}: ${describeAnswer(answer, built.program.output)}`);
      }
    });
}
