import type { Command } from "commander";
import { Deployment } from "../../deploy/deployment.ts";
import { type MemberFolder, SECRETS_FILE } from "../../deploy/member-folder.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { metricsKeyOf } from "../../shared/wire/credentials.ts";
import { examples, type FolderFlags, folderOption } from "../options.ts";
import { note, print } from "../terminal.ts";

const restart = ({ id, isSelfHosted }: MemberFolder): string =>
  isSelfHosted ? `restart \`dev --role ${id}\`` : `run \`deploy ${id}\``;

export function addKeys(program: Command): void {
  const keys = program
    .command("keys")
    .description("rotate a member's signing key, show or replace the admin key, and show that to the metrics")
    .addHelpText("after", examples("keys add east-garbler", "keys switch east-garbler", "keys admin --replace"));
  const command = (usage: string): Command => keys.command(usage).addOption(folderOption());

  command("add <member>")
    .description("first step: make a new key, and list it in the member's entry beside the old one")
    .action(async (name: string, { dir }: FolderFlags) => {
      const member = new Deployment(dir).member(name);
      print(`${member.entryFile} now also lists ${await member.addKey()}.`);
      print(`Hand it over. Once every operator has deployed the new roster, run \`keys switch ${member.id}\`.`);
    });

  command("switch <member>")
    .description("second step: sign with the new key, and take the old one out of the entry")
    .action(async (name: string, { dir }: FolderFlags) => {
      const deployment = new Deployment(dir);
      const member = deployment.member(name);
      await member.switchKey(await deployment.roster());
      print(`First ${restart(member)}, so that it signs with the new key.`);
      print(`Then hand over ${member.entryFile} again. The old key works until the roster drops it.`);
      if (member.role === "cloud") print("Tickets that the old key signed end at that moment.");
    });

  command("admin")
    .description("print the cloud's admin key, for PRIVATEMDI_ADMIN_KEY")
    .option("--replace", "make a new one first")
    .action(async ({ dir, replace }: FolderFlags & { replace?: boolean }) => {
      const member = new Deployment(dir).member("cloud");
      if (replace) await member.replaceAdminKey();
      print(await adminKeyOf(member));
      if (replace) note(`The old key works until you ${restart(member)}.`);
    });

  command("metrics")
    .description("print the key to the cloud's /metrics; it follows from PRIVATEMDI_ADMIN_KEY, or the admin key here")
    .action(async ({ dir }: FolderFlags) => {
      const adminKey = process.env.PRIVATEMDI_ADMIN_KEY || (await adminKeyOf(new Deployment(dir).member("cloud")));
      print(metricsKeyOf(adminKey.trim()));
    });
}

async function adminKeyOf(member: MemberFolder): Promise<string> {
  const { ADMIN_KEY } = await member.secrets();
  if (ADMIN_KEY) return ADMIN_KEY;
  throw new PrivateMdiError("bad-usage", `${member.file(SECRETS_FILE)} has none: run \`keys admin --replace\``);
}
