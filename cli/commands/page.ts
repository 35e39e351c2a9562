import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Command } from "commander";
import { pageFiles } from "../../deploy/page-files.ts";
import { readJson } from "../../inputs/settings-file.ts";
import { messageOf, PrivateMdiError } from "../../shared/base/errors.ts";
import { checkedOrigin, parseRoster } from "../../shared/wire/roster.ts";
import { examples, withOptions } from "../options.ts";
import { readSamplePictures, type SampleFolders, samplesOption } from "../page-samples.ts";
import { note, print } from "../terminal.ts";

interface PageFlags {
  out: string;
  url?: string;
  roster?: string;
  samples?: SampleFolders;
}

export function addPage(program: Command): void {
  const command = program
    .command("page")
    .requiredOption("--out <folder>", "where to write the files")
    .option("--url <url>", "the cloud Worker (default: the roster's, or else the page asks)")
    .option("--roster <file>", "let the page deal only with the operators in this roster");
  withOptions(command, samplesOption())
    .description("write the web page as static files, for any HTTPS host; its users type their own API key")
    .addHelpText("after", examples("page --out site", "page --out site --roster roster.json --samples digits=pictures"))
    .action(page);
}

async function page({ out, ...flags }: PageFlags): Promise<void> {
  const roster = flags.roster ? await readJson(flags.roster, parseRoster) : undefined;
  const url = flags.url ? checkedOrigin(flags.url, "--url") : roster?.cloud.url;
  if (roster && url !== roster.cloud.url) {
    throw new PrivateMdiError("bad-usage", `the roster's cloud is ${roster.cloud.url}, not ${url}`);
  }
  const files = await pageFiles({ url, roster, samples: await readSamplePictures(flags.samples) });
  const present = [...files.keys()].filter((name) => existsSync(join(out, name)));
  if (present.length > 0 && !present.includes("browser-thread.js")) {
    throw new PrivateMdiError(
      "bad-usage",
      `${out} has its own ${present[0]}, which would be lost; name another folder`,
    );
  }
  try {
    await mkdir(out, { recursive: true });
    for (const [name, bytes] of files) await writeFile(join(out, name), bytes);
  } catch (cause) {
    throw new PrivateMdiError("bad-usage", `cannot write to ${out}: ${messageOf(cause)}`, { cause });
  }
  print(`Wrote the page to ${out}.`);
  note("Serve it over HTTPS. Its users must trust whoever serves it.");
}
