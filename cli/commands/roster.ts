import { Argument, type Command } from "commander";
import { Deployment } from "../../deploy/deployment.ts";
import { changesBetween, type Entry, fingerprint, parseEntry, regionsOf, rosterFrom } from "../../deploy/entries.ts";
import { beyondReach } from "../../deploy/reach.ts";
import { readJson } from "../../inputs/settings-file.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { table } from "../../shared/base/format.ts";
import { membersOf, parseRoster, REGIONS, type Region, type Roster } from "../../shared/wire/roster.ts";
import { examples, type FolderFlags, folderOption } from "../options.ts";
import { note, print } from "../terminal.ts";

export function addRoster(program: Command): void {
  const roster = program
    .command("roster")
    .description("merge operators' entries into the public roster, or take the one that you were sent")
    .addHelpText(
      "after",
      examples(
        "roster add deployment/cloud/cloud.entry.json inbox/*.entry.json",
        "roster place east enam",
        "roster use roster.json",
        "roster remove east",
        "roster show",
      ),
    );
  const command = (usage: string): Command => roster.command(usage).addOption(folderOption());

  command("add <entries...>")
    .description("add or replace members; a cluster joins with all its entries at once")
    .action(async (paths: string[], { dir }: FolderFlags) => {
      const deployment = new Deployment(dir);
      await adopt(deployment, await deployment.rosterWith(await readEntries(paths)));
    });

  command("remove <names...>")
    .description("take out whole clusters, or a cluster's last compute Worker")
    .action(async (names: string[], { dir }: FolderFlags) => {
      const deployment = new Deployment(dir);
      const current = await deployment.roster();
      const members = membersOf(current);
      const unknown = names.find((name) => !members.some(({ id, cluster }) => name === id || name === cluster));
      if (unknown !== undefined) throw new PrivateMdiError("bad-usage", `the roster has no ${unknown}`);
      const staying = members.filter(({ id, cluster }) => !names.some((name) => name === id || name === cluster));
      await adopt(deployment, rosterFrom(staying, regionsOf(current)));
    });

  command("place <cluster>")
    .addArgument(new Argument("<region>").choices(REGIONS))
    .description("keep a cluster's objects and buckets in one region; one that is running starts afresh there")
    .action(async (name: string, region: Region, { dir }: FolderFlags) => {
      const deployment = new Deployment(dir);
      const current = await deployment.roster();
      if (!regionsOf(current).has(name)) throw new PrivateMdiError("bad-usage", `the roster has no cluster ${name}`);
      const clusters = current.clusters.map((cluster) => (cluster.name === name ? { ...cluster, region } : cluster));
      await adopt(deployment, { ...current, clusters });
    });

  command("use <file>")
    .description("take a whole roster, if it has your own members right")
    .action(async (path: string, { dir }: FolderFlags) =>
      adopt(new Deployment(dir), await readJson(path, parseRoster)),
    );

  command("show [file]")
    .description("list the members of your roster or of this one, and the fingerprint that everyone should have")
    .action(async (path: string | undefined, { dir }: FolderFlags) => {
      const current = await (path === undefined ? new Deployment(dir).roster() : readJson(path, parseRoster));
      const rows = membersOf(current).map(({ id, url, cluster, region, keys }) => [
        id,
        url,
        (cluster && region) ?? "-",
        keys.join(" "),
      ]);
      print(
        `${table([["member", "URL", "region", "public keys"], ...rows], "llll")}\n\nFingerprint: ${fingerprint(current)}`,
      );
    });
}

async function readEntries(paths: string[]): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const path of paths) {
    const entry = await readJson(path, parseEntry);
    const twin = entries.findIndex(({ id }) => id === entry.id);
    if (twin >= 0 && changesBetween([entries[twin]], [entry]).length > 0) {
      throw new PrivateMdiError("bad-usage", `${paths[twin]} and ${path} are different entries for ${entry.id}`);
    }
    entries.push(entry);
  }
  return entries;
}

async function adopt(deployment: Deployment, roster: Roster): Promise<void> {
  const changes = await deployment.adopt(roster);
  print(changes.length > 0 ? changes.join("\n") : "Nothing changes.");
  print(`\n${deployment.rosterFile} has the fingerprint ${fingerprint(roster)}.`);
  for (const member of deployment.members()) {
    if (!member.listingIn(roster)) note(`warning: the roster does not list your ${member.id}`);
    const problem = !member.isSelfHosted && beyondReach(member.id, roster);
    if (problem) note(`warning: ${problem}`);
  }
  if (changes.length > 0) note("It takes effect as each operator deploys it, or restarts `dev --role` with it.");
}
