import type { Command } from "commander";
import { writeWorker } from "../../deploy/config.ts";
import { Deployment, type FolderFlags, folderOption } from "../../deploy/deployment.ts";
import { fingerprint } from "../../deploy/entries.ts";
import { CONFIG_FILE, SECRETS_FILE, type Seat } from "../../deploy/member-folder.ts";
import { runWrangler } from "../../deploy/wrangler.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import type { Roster } from "../../shared/wire/roster.ts";
import { counted } from "../format.ts";
import { examples } from "../options.ts";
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

/** A self-hosted member's key must never reach Cloudflare. */
function obstacle(seat: Seat, roster: Roster): string | undefined {
  if (seat.isSelfHosted) return `${seat.id} is self-hosted, by \`dev --role ${seat.id}\``;
  if (!seat.listingIn(roster)) return `${seat.id} is not in the roster`;
}

async function deploy(names: string[], { dir, dryRun }: DeployFlags): Promise<void> {
  const deployment = new Deployment(dir);
  const wanted = names.length > 0 ? [...new Set(names)].map((name) => deployment.seat(name)) : deployment.seats();
  if (wanted.length === 0) throw new PrivateMdiError("bad-usage", `${dir} has no member: run \`privatemdi init\``);
  const roster = await deployment.roster();
  const obstacles = wanted.flatMap((seat) => obstacle(seat, roster) ?? []);
  const seats = wanted.filter((seat) => !obstacle(seat, roster));
  if (seats.length === 0 || (names.length > 0 && obstacles.length > 0)) {
    throw new PrivateMdiError("bad-usage", `nothing was deployed: ${obstacles.join("; ")}`);
  }
  for (const seat of seats) await seat.checkListing(roster);
  for (const seat of seats) await writeWorker(seat, roster);
  for (const reason of obstacles) note(`Skipped: ${reason}.`);
  const warning = deployment.pooledWarning();
  if (warning) note(warning);

  // Code, roster and keys go up as one version, so that no role ever runs with half of a change.
  const args = ["deploy", "--config", CONFIG_FILE, "--secrets-file", SECRETS_FILE, ...(dryRun ? ["--dry-run"] : [])];
  for (const [index, seat] of seats.entries()) {
    note(`\n${seat.id}, at ${seat.listingIn(roster)?.url}:`);
    if (await runWrangler(args, seat.folder)) continue;
    const left = seats.slice(index).map(({ id }) => id);
    throw new PrivateMdiError(
      "unreachable",
      `wrangler did not finish ${seat.id}. It is safe to run \`deploy\` again. Still to do: ${left.join(", ")}`,
    );
  }
  const done = `${counted(seats.length, "Worker")} with the roster ${fingerprint(roster)}`;
  print(dryRun ? `\nChecked ${done}. Nothing was uploaded.` : `\nDeployed ${done}.`);
  if (!dryRun) print(`The owner checks every link with \`status --url ${roster.cloud.url}\`.`);
}
