import type { Command } from "commander";
import { ensureBucket } from "../../deploy/buckets.ts";
import { writeWorker } from "../../deploy/config.ts";
import { Deployment } from "../../deploy/deployment.ts";
import { fingerprint } from "../../deploy/entries.ts";
import { CONFIG_FILE, type MemberFolder, SECRETS_FILE } from "../../deploy/member-folder.ts";
import { beyondReach } from "../../deploy/reach.ts";
import { runWrangler } from "../../deploy/wrangler.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { counted } from "../../shared/base/format.ts";
import type { Roster } from "../../shared/wire/roster.ts";
import { examples, type FolderFlags, folderOption } from "../options.ts";
import { note, print } from "../terminal.ts";

interface DeployFlags extends FolderFlags {
  dryRun?: boolean;
}

export function addDeploy(program: Command): void {
  program
    .command("deploy")
    .argument("[members...]", "which of your members (default: all that are for Cloudflare)")
    .addOption(folderOption())
    .option("--dry-run", "check everything and upload nothing; needs no account")
    .description("put your members on Cloudflare with their stores, keys and roster; safe to repeat")
    .addHelpText("after", examples("deploy --dry-run", "deploy", "deploy east-garbler"))
    .action(deploy);
}

/** Why a member cannot be deployed, if it cannot. A self-hosted member's key must never reach Cloudflare. */
function obstacle(member: MemberFolder, roster: Roster): string | undefined {
  if (member.isSelfHosted) return `${member.id} is self-hosted, by \`dev --role ${member.id}\``;
  if (!member.listingIn(roster)) return `${member.id} is not in the roster`;
}

async function deploy(names: string[], { dir, dryRun }: DeployFlags): Promise<void> {
  const deployment = new Deployment(dir);
  const wanted = names.length > 0 ? [...new Set(names)].map((name) => deployment.member(name)) : deployment.members();
  if (wanted.length === 0) throw new PrivateMdiError("bad-usage", `${dir} has no member: run \`privatemdi init\``);
  const roster = await deployment.roster();
  const obstacles = wanted.flatMap((member) => obstacle(member, roster) ?? []);
  const members = wanted.filter((member) => !obstacle(member, roster));
  if (members.length === 0 || (names.length > 0 && obstacles.length > 0)) {
    throw new PrivateMdiError("bad-usage", `nothing was deployed: ${obstacles.join("; ")}`);
  }
  for (const member of members) await member.checkListing(roster);
  const unreachable = members.flatMap(({ id }) => beyondReach(id, roster) ?? []);
  if (unreachable.length > 0) throw new PrivateMdiError("bad-usage", `nothing was deployed: ${unreachable.join("; ")}`);
  const stores = [];
  for (const member of members) stores.push(await writeWorker(member, roster));
  for (const reason of obstacles) note(`Skipped: ${reason}.`);
  const warning = deployment.pooledWarning();
  if (warning) note(warning);

  // Code, roster and keys go up as one version, so that no role ever runs with half of a change.
  const args = ["deploy", "--config", CONFIG_FILE, "--secrets-file", SECRETS_FILE, ...(dryRun ? ["--dry-run"] : [])];
  for (const [index, member] of members.entries()) {
    note(`\n${member.id}, at ${member.listingIn(roster)?.url}:`);
    const { buckets, region } = stores[index];
    let hasBuckets = true;
    if (region && !dryRun) for (const name of buckets) hasBuckets &&= await ensureBucket(name, region, member.folder);
    if (hasBuckets && (await runWrangler(args, member.folder))) continue;
    const left = members.slice(index).map(({ id }) => id);
    throw new PrivateMdiError(
      "unreachable",
      `wrangler did not finish ${member.id}. It is safe to run \`deploy\` again. Still to do: ${left.join(", ")}`,
    );
  }
  const done = `${counted(members.length, "Worker")} with the roster ${fingerprint(roster)}`;
  print(dryRun ? `\nChecked ${done}. Nothing was uploaded.` : `\nDeployed ${done}.`);
  if (!dryRun) print(`The owner checks every link with \`status --url ${roster.cloud.url}\`.`);
}
