import type { Command } from "commander";
import { Deployment, type FolderFlags, folderOption } from "../../deploy/deployment.ts";
import { SECRETS_FILE, type Seat } from "../../deploy/member-folder.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { examples } from "../options.ts";
import { note, print } from "../terminal.ts";

const restart = ({ id, isSelfHosted }: Seat): string =>
  isSelfHosted ? `restart \`dev --role ${id}\`` : `run \`deploy ${id}\``;

export function addKeys(program: Command): void {
  const keys = program
    .command("keys")
    .description("rotate a member's signing key, and show or replace the admin key")
    .addHelpText("after", examples("keys add east-garbler", "keys switch east-garbler", "keys admin --replace"));
  const command = (usage: string): Command => keys.command(usage).addOption(folderOption());

  command("add <member>")
    .description("first step: make a new key, and list it in the member's entry beside the old one")
    .action(async (name: string, { dir }: FolderFlags) => {
      const seat = new Deployment(dir).seat(name);
      print(`${seat.entryFile} now also lists ${await seat.addKey()}.`);
      print(`Hand it over. Once every operator has deployed the new roster, run \`keys switch ${seat.id}\`.`);
    });

  command("switch <member>")
    .description("second step: sign with the new key, and take the old one out of the entry")
    .action(async (name: string, { dir }: FolderFlags) => {
      const deployment = new Deployment(dir);
      const seat = deployment.seat(name);
      await seat.switchKey(await deployment.roster());
      print(`First ${restart(seat)}, so that it signs with the new key.`);
      print(`Then hand over ${seat.entryFile} again. The old key works until the roster drops it.`);
      if (seat.role === "cloud") print("Tickets that the old key signed end at that moment.");
    });

  command("admin")
    .description("print the cloud's admin key, for PRIVATEMDI_ADMIN_KEY")
    .option("--replace", "make a new one first")
    .action(async ({ dir, replace }: FolderFlags & { replace?: boolean }) => {
      const seat = new Deployment(dir).seat("cloud");
      if (replace) await seat.replaceAdminKey();
      const { ADMIN_KEY } = await seat.secrets();
      if (!ADMIN_KEY) throw new PrivateMdiError("bad-usage", `${seat.file(SECRETS_FILE)} has none: add --replace`);
      print(ADMIN_KEY);
      if (replace) note(`The old key works until you ${restart(seat)}.`);
    });
}
