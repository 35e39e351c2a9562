// Options that several commands take.
import { type Command, InvalidArgumentError, Option } from "commander";
import { ENGINE_NAMES, HE_NAMES, MASKS_NAMES, OT_NAMES } from "../shared/model/settings.ts";
import { MAX_CLUSTERS, MAX_COMPUTES } from "../shared/wire/roster.ts";

export const examples = (...lines: string[]): string =>
  `\nExamples:\n${lines.map((line) => `  privatemdi ${line}`).join("\n")}`;

export const wholeNumber =
  (min: number, max = 2 ** 31 - 1) =>
  (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };

export function withOptions(command: Command, ...options: Option[]): Command {
  for (const option of options) command.addOption(option);
  return command;
}

export const sizeOptions = (): Option[] => [
  new Option("--clusters <P>", "clusters that share the model's stages (default: 2)").argParser(
    wholeNumber(1, MAX_CLUSTERS),
  ),
  colludingOption(),
];

export const colludingOption = (): Option =>
  new Option("--colluding <T>", "compute Workers in a cluster (default: 1)").argParser(wholeNumber(1, MAX_COMPUTES));

export const protocolOptions = (): Option[] => [
  new Option("--engine <engine>", "how circuits are computed (default: garbled)").choices(ENGINE_NAMES),
  new Option(
    "--masks <holder>",
    "who holds the masks; choose edge for clients whom you do not trust (default: client)",
  ).choices(MASKS_NAMES),
  new Option("--he <scheme>", "homomorphic encryption").choices(HE_NAMES).default("bfv"),
  new Option("--ot <mode>", "oblivious transfer").choices(OT_NAMES).default("extension"),
];

export interface AnswerFlags {
  limit?: number;
  keepGoing?: boolean;
  json?: boolean;
}

export const answerOptions = (): Option[] => [
  new Option("--limit <N>", "take only the first N inputs").argParser(wholeNumber(1)),
  new Option("--json", "print one JSON object per input"),
  new Option("--keep-going", "report a refused input and answer the others; the exit status is then 2"),
];

export const INPUTS_HELP = ".npy, .npz, JSON, CSV, PNG or JPEG files, folders, or - for standard input";

export interface FolderFlags {
  dir: string;
}

export const folderOption = (): Option =>
  new Option("--dir <folder>", "where this operator keeps its keys and the roster")
    .env("PRIVATEMDI_DIR")
    .default("deployment");
