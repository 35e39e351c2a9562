import { join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { Deployment, type Placement } from "../../deploy/deployment.ts";
import { CONFIG_FILE, SECRETS_FILE } from "../../deploy/member-folder.ts";
import { range } from "../../shared/base/counting.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { counted } from "../../shared/base/format.ts";
import { REGIONS, type Region } from "../../shared/wire/roster.ts";
import { examples, type FolderFlags, folderOption, sizeOptions, withOptions } from "../options.ts";
import { note, print } from "../terminal.ts";

/** The two operators of the smallest deployment that keeps inputs private. */
const OPERATORS = ["owner", "evaluators"] as const;
type Operator = (typeof OPERATORS)[number];

interface InitFlags extends FolderFlags, Placement {
  operator?: Operator;
  url?: string;
  subdomain?: string;
  clusters?: number;
  colluding?: number;
  region?: Region;
}

const like =
  (pattern: RegExp, hint: string) =>
  (text: string): string => {
    if (pattern.test(text)) return text;
    throw new InvalidArgumentError(hint);
  };

export function addInit(program: Command): void {
  withOptions(
    program.command("init").argument("[member]", "cloud, or a cluster and a role: east-garbler, east-compute1"),
    new Option(
      "--operator <who>",
      "of two operators: the owner, with the cloud, garblers and compute Workers, or whoever runs the evaluators",
    ).choices(OPERATORS),
    new Option(
      "--url <url>",
      "where the member will answer; with --operator, {member} stands for each one's id",
    ).conflicts("subdomain"),
    new Option("--subdomain <name>", "the account's NAME.workers.dev, under which to make up URLs").argParser(
      like(/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/, "It must be only the NAME in NAME.workers.dev."),
    ),
    new Option("--self-hosted", "for `dev --role`, not for Cloudflare").conflicts(["subdomain", "account"]),
    new Option("--account <id>", "the Cloudflare account, if your login has several").argParser(
      like(/^[0-9a-f]{32}$/, "It must be 32 hexadecimal digits."),
    ),
    ...sizeOptions(),
    new Option("--region <name>", "where a trial's clusters keep their objects and buckets").choices(REGIONS),
    folderOption(),
  )
    .description("make a member's key, roster entry and wrangler.toml; with no member, an operator's or a trial's")
    .addHelpText(
      "after",
      examples(
        "init --operator owner --subdomain acme",
        "init --operator evaluators --url https://{member}.example.org",
        "init cloud --url https://models.example.com",
        "init east-garbler --subdomain acme",
        "init east-evaluator --url https://evaluator.example.org --self-hosted",
        "init --subdomain acme --clusters 3 --colluding 2",
      ),
    )
    .action((id: string | undefined, flags: InitFlags) => {
      if (id && flags.operator) throw new PrivateMdiError("bad-usage", "name a member or give --operator, not both");
      return id ? initMember(id, flags) : flags.operator ? initOperator(flags.operator, flags) : initTrial(flags);
    });
}

const urlUnder = (subdomain: string, id: string): string => `https://privatemdi-${id}.${subdomain}.workers.dev`;

const clusterNames = ({ clusters = 2 }: InitFlags): string[] => range(1, clusters + 1).map((n) => `c${n}`);

function everyMember(flags: InitFlags): string[] {
  const roles = ["garbler", "evaluator", ...range(1, (flags.colluding ?? 1) + 1).map((n) => `compute${n}`)];
  return ["cloud", ...clusterNames(flags).flatMap((name) => roles.map((role) => `${name}-${role}`))];
}

function refuseRegion({ region }: InitFlags): void {
  if (region) {
    throw new PrivateMdiError("bad-usage", "a region is a whole cluster's, and the owner sets it with `roster place`");
  }
}

function remindOfFolder({ dir }: InitFlags): void {
  if (dir !== (process.env.PRIVATEMDI_DIR || folderOption().defaultValue)) print(`Give each command --dir ${dir}.`);
}

async function initOperator(operator: Operator, flags: InitFlags): Promise<void> {
  const { subdomain, url = "", dir } = flags;
  refuseRegion(flags);
  if (!subdomain && !url.includes("{member}")) {
    const ways = "--subdomain, or a --url like https://{member}.example.com";
    throw new PrivateMdiError("bad-usage", `say where the members will answer, with ${ways}`);
  }
  const isOwn = (id: string): boolean => id.endsWith("-evaluator") === (operator === "evaluators");
  const deployment = new Deployment(dir);
  const other = deployment.members().find(({ id }) => !isOwn(id));
  if (other) {
    const why = "Whoever holds both operators' keys can read every input";
    throw new PrivateMdiError("bad-usage", `${dir} has ${other.id}, which is the other operator's. ${why}`);
  }
  for (const id of everyMember(flags).filter(isOwn)) {
    const member = await deployment.establish(
      id,
      subdomain ? urlUnder(subdomain, id) : url.replace("{member}", id),
      flags,
    );
    print(`${id} will answer at ${(await member.entry()).url}.`);
  }
  const [entries, start] = [join(dir, "*", "*.entry.json"), flags.selfHosted ? "`dev --role` for each" : "`deploy`"];
  print(`Keep each ${SECRETS_FILE} secret.`);
  print(
    operator === "owner"
      ? `Next: have someone independent run \`init --operator evaluators --clusters ${clusterNames(flags).length}\`. ` +
          `Then \`roster add\` with their entries and ${entries}, then ${start}.`
      : `Next: send the owner ${entries}. Then \`roster use\` with the owner's roster, then ${start}.`,
  );
  remindOfFolder(flags);
}

async function initMember(id: string, flags: InitFlags): Promise<void> {
  if (flags.clusters || flags.colluding) {
    throw new PrivateMdiError(
      "bad-usage",
      "--clusters and --colluding are for a trial or --operator, which name no member",
    );
  }
  refuseRegion(flags);
  const url = flags.url ?? (flags.subdomain && urlUnder(flags.subdomain, id));
  if (!url) throw new PrivateMdiError("bad-usage", `say where ${id} will answer, with --url or --subdomain`);
  const deployment = new Deployment(flags.dir);
  const member = await deployment.establish(id, url, flags);
  print(`${id} will answer at ${(await member.entry()).url}.`);
  print(`  keep secret: ${member.file(SECRETS_FILE)}`);
  print(`  hand over:   ${member.entryFile}`);
  if (!member.isSelfHosted) print(`  settings:    ${member.file(CONFIG_FILE)}`);
  const isOwner = deployment.members().some(({ role }) => role === "cloud");
  const rosterStep = isOwner ? "`roster add` with everyone's entries" : "`roster use` with the owner's roster";
  print(`Next: ${rosterStep}, then \`${member.isSelfHosted ? `dev --role ${id}` : "deploy"}\`.`);
  remindOfFolder(flags);
  const warning = deployment.pooledWarning();
  if (warning) note(warning);
}

async function initTrial(flags: InitFlags): Promise<void> {
  const { subdomain, region } = flags;
  if (!subdomain) {
    throw new PrivateMdiError("bad-usage", "name the member that you run, or give --subdomain for a one-account trial");
  }
  const deployment = new Deployment(flags.dir);
  const [names, ids] = [clusterNames(flags), everyMember(flags)];
  // A roster that cannot be read is reported before anything is written.
  await deployment.rosterIfAny();
  const entries = [];
  for (const id of ids) entries.push(await (await deployment.establish(id, urlUnder(subdomain, id), flags)).entry());
  const roster = await deployment.rosterWith(entries, new Map(region && names.map((name) => [name, region])));
  await deployment.adopt(roster);
  print(`${flags.dir} has the cloud at ${roster.cloud.url}, and ${counted(roster.clusters.length, "cluster")}.`);
  print("Next: `deploy`.");
  remindOfFolder(flags);
  note(deployment.pooledWarning() as string);
}
