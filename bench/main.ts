// npm run bench
import { fileURLToPath } from "node:url";
import { Argument, Command, InvalidArgumentError } from "commander";
import { messageOf } from "../shared/base/errors.ts";
import { duration, table } from "../shared/base/format.ts";
import { parse, positive } from "../shared/base/schema.ts";
import { writeDocs } from "./docs.ts";
import { NETWORKS, type NetworkName } from "./networks.ts";
import { asText, machineTable, tablesOf, targetsOf, targetTable } from "./report.ts";
import { emptyResults, type Results, readResults, saveResults } from "./results.ts";
import { SECTIONS } from "./sections/index.ts";
import { timed } from "./statistics.ts";

interface Flags {
  networks?: NetworkName[];
  runs?: number;
  json?: boolean;
  results: string;
  writeDocs?: boolean;
}

const beside = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

function runCount(text: string): number {
  return parse(positive, Number(text), "--runs", "bad-usage");
}

function networkList(text: string): string[] {
  const names = text.split(",");
  const unknown = names.find((name) => !Object.hasOwn(NETWORKS, name));
  if (unknown === undefined) return names;
  throw new InvalidArgumentError(`There is no network "${unknown}"; there are ${Object.keys(NETWORKS).join(", ")}.`);
}

/** A measurement that fails is reported, and does not stop the others. */
async function measureSection(name: string, results: Results, flags: Flags): Promise<void> {
  const section = SECTIONS[name];
  if (section.skipped) return console.error(`${name}: skipped, since ${section.skipped}`);
  const networks = section.networks ? (flags.networks ?? section.networks) : [undefined as never];
  results.sections[name] = [];
  for (const network of networks) {
    const label = network ? `${name}, ${network}` : name;
    try {
      const ms = await timed(async () => {
        const data = await section.measure(network, flags.runs);
        const { yardstickMs, load } = results.machine;
        results.sections[name].push({ ...data, network, yardstickMs, load });
      });
      saveResults(flags.results, results);
      console.error(`${label}: measured in ${duration(ms)}`);
    } catch (error) {
      console.error(`${label}: FAILED: ${messageOf(error)}`);
      process.exitCode = 1;
    }
  }
}

async function measure(names: string[], flags: Flags): Promise<void> {
  const results = await emptyResults();
  if (!flags.json) console.log(asText(machineTable(results)));
  for (const name of names) {
    await measureSection(name, results, flags);
    const tables = tablesOf({ ...results, sections: { [name]: results.sections[name] } });
    if (!flags.json && tables.length > 0) console.log(`\n${tables.map(asText).join("\n")}`);
  }
  const targets = targetsOf(results);
  if (flags.json) console.log(JSON.stringify({ ...results, targets }));
  else if (targets.length > 0) console.log(asText(targetTable(results)));
}

async function main(names: string[], flags: Flags): Promise<void> {
  // A file that cannot be read should stop the run now, not after its first measurement.
  readResults(flags.results);
  const usual = Object.keys(SECTIONS).filter((name) => !SECTIONS[name].onlyIfNamed);
  if (names.length > 0 || !flags.writeDocs) await measure(names.length > 0 ? names : usual, flags);
  if (!flags.writeDocs) return;
  const results = readResults(flags.results);
  if (!results) throw new Error(`there is no ${flags.results}; run the benchmark first`);
  const unmeasured = writeDocs(beside(".."), results);
  if (unmeasured.length > 0) console.error(`Left as they were, for lack of results: ${unmeasured.join(", ")}`);
}

const summaries = Object.entries(SECTIONS).map(([name, { summary }]) => [`  ${name}`, summary]);

await new Command("npm run bench --")
  .description("measure privateMDI in real workerd on this machine")
  .addArgument(new Argument("[sections...]", "all but the slowest unless given").choices(Object.keys(SECTIONS)))
  .option("--networks <a,b>", `in place of each section's own: ${Object.keys(NETWORKS).join(", ")}`, networkList)
  .option("--runs <N>", "how many lone inferences the section `networks` times", runCount)
  .option("--json", "print the measurements and the targets as one JSON object")
  .option("--results <file>", "where the latest measurements are kept", beside("results.json"))
  .option("--write-docs", "rewrite the docs' tables and charts from that file, after measuring any sections given")
  .addHelpText("after", `\nSections:\n${table(summaries)}`)
  .action(main)
  .parseAsync()
  .catch((error: unknown) => {
    console.error(`error: ${messageOf(error)}`);
    process.exitCode = 1;
  });
