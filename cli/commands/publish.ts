import { basename, dirname, resolve } from "node:path";
import { type Command, Option } from "commander";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { counted, size } from "../../shared/base/format.ts";
import { parse } from "../../shared/base/schema.ts";
import { withMasks } from "../../shared/model/clamped.ts";
import {
  checkOtMode,
  MAX_PAIRS,
  MAX_ROWS,
  type Settings,
  SettingsSchema,
  SPLIT_RULES,
} from "../../shared/model/settings.ts";
import { estimateCost } from "../../shared/plan/cost.ts";
import { buildModel, type ModelFlags, modelOptions, readModel } from "../build-model.ts";
import { suggestEngine } from "../engines.ts";
import { forecastPrepare } from "../forecast.ts";
import { examples, protocolOptions, wholeNumber, withOptions } from "../options.ts";
import { type CloudFlags, cloudOptions, ownerAt } from "../remote.ts";
import { note, print, showProgress } from "../terminal.ts";

interface PublishFlags extends ModelFlags, CloudFlags, Partial<Settings> {
  name?: string;
}

export function addPublish(program: Command): void {
  const command = program.command("publish").argument("<model>", "an ONNX file");
  withOptions(command, ...modelOptions(), ...protocolOptions(), ...cloudOptions())
    .option("--name <name>", "lower-case letters, digits and hyphens (default: from the file's name)")
    .option("--stock <N>", "slots to keep ready (default: 4)", wholeNumber(0, 1000))
    .option("--max-stock <N>", "let the stock grow with demand, up to this many slots", wholeNumber(1, 1000))
    .option("--max-rows <N>", "the most rows of a table that share a slot (default: 1024)", wholeNumber(1, MAX_ROWS))
    .option("--lifetime <seconds>", "how long a slot lasts (default: a day)", wholeNumber(4, 30 * 86_400))
    .option("--pairs <N>", "garbler/evaluator object pairs per cluster (default: 1)", wholeNumber(1, MAX_PAIRS))
    .option("--show-costs", "with edge masks, tell clients the servers' bytes and the plan, and so of the layers")
    .addOption(new Option("--split <rule>", "how clusters share the stages (default: work)").choices(SPLIT_RULES))
    .description("compile a model and make it the current version at the cloud; needs PRIVATEMDI_ADMIN_KEY")
    .addHelpText(
      "after",
      examples("publish model.onnx --name digits --calibration samples.npy --masks edge --stock 16"),
    )
    .action(publish);

  withOptions(program.command("withdraw").argument("<name>", "a published model"), ...cloudOptions())
    .description("end every version of a model, with its stock and its tickets")
    .addHelpText("after", examples("withdraw digits"))
    .action(async (name: string, flags: CloudFlags) => {
      await (await ownerAt(flags)).withdraw(name);
      print(`Withdrew ${name}.`);
    });
}

/** `digits.onnx` and `digits/model.onnx` are both "digits". */
function nameOf(path: string): string {
  const stem = basename(path).replace(/\.onnx$/i, "");
  const words = (stem === "model" ? basename(dirname(resolve(path))) : stem).toLowerCase().match(/[a-z0-9]+/g);
  return words?.join("-").slice(0, 40) ?? "model";
}

/** Whoever holds the masks can read the weights by modifying the protocol, and under Paillier quickly. */
function trustNotes({ masks, he }: Settings): string[] {
  const holders = masks === "edge" ? "evaluators" : "clients";
  const paillier = `warning: use Paillier only with ${holders} whom you trust. A modified one can read the weights in a few tickets.`;
  const choice =
    "With client masks, a modified client can read the weights. For clients whom you do not trust, publish with " +
    "--masks edge.";
  return [...(masks === "edge" ? [] : [choice]), ...(he === "paillier" ? [paillier] : [])];
}

async function publish(path: string, flags: PublishFlags): Promise<void> {
  const settings = parse(SettingsSchema, flags, "the settings", "bad-usage");
  checkOtMode(settings);
  const owner = await ownerAt(flags);
  const built = await buildModel(await readModel(path, flags), flags, () => {
    throw new PrivateMdiError(
      "bad-usage",
      "publish needs --calibration, with samples like the inputs that clients will send",
    );
  });
  const { program } = withMasks(built, settings);
  const { presentation } = built;
  const name = flags.name ?? nameOf(path);
  suggestEngine(program, settings);
  const version = await owner.publish(name, built, { ...settings, presentation, onProgress: showProgress });
  const { storedBytes } = estimateCost(program, settings, 1);
  print(`Published ${name}, version ${version}.`);
  const growth = settings.maxStock ? `, and up to ${settings.maxStock} on demand` : "";
  const each = storedBytes > 0 ? ` of ${size(storedBytes)}` : "";
  note(`The cron job will keep ${counted(settings.stock, "slot")}${each} ready${growth}.`);
  forecastPrepare(program, settings, 1);
  for (const line of trustNotes(settings)) note(line);
}
