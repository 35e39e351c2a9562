import type { Command } from "commander";
import { examples, wholeNumber, withOptions } from "../options.ts";
import { type CloudFlags, cloudOptions, ownerAt } from "../remote.ts";
import { note, print } from "../terminal.ts";

const DEFAULT_QUOTA = 1000;

export function addClients(program: Command): void {
  const clients = program
    .command("clients")
    .description("issue, rotate, limit and revoke clients' API keys; needs PRIVATEMDI_ADMIN_KEY")
    .addHelpText("after", examples("clients add shop --quota 500", "clients quota shop 50", "clients revoke shop"));
  const command = (usage: string): Command => withOptions(clients.command(usage), ...cloudOptions());

  command("add <name>")
    .description("print a new API key; one that the client had stops working")
    .option("--quota <N>", "tickets per UTC day", wholeNumber(0), DEFAULT_QUOTA)
    .action(async (name: string, flags: CloudFlags & { quota: number }) => {
      const owner = await ownerAt(flags);
      // Only the warning needs this. Any fault that matters stops the next call too.
      const status = await owner.status().catch(() => undefined);
      const before = status?.clients.find((client) => client.name === name);
      print(await owner.issueKey(name, flags.quota));
      if (before) {
        const lost = `${name} had a key, for ${before.quota} tickets a day, and that key has stopped working`;
        note(`warning: ${lost}. \`clients rotate\` gives a new key without a pause, and keeps the quota.`);
      }
      note(`This key lets ${name} have ${flags.quota} tickets a day. The cloud keeps only its hash, so save it now.`);
    });

  command("rotate <name>")
    .description("print a new API key; the quota stays, and the old key works for a while yet")
    .option("--overlap <seconds>", "for how long", wholeNumber(0, 30 * 86_400), 86_400)
    .action(async (name: string, flags: CloudFlags & { overlap: number }) => {
      print(await (await ownerAt(flags)).rotateKey(name, flags.overlap));
      note(`The old key of ${name} works until ${new Date(Date.now() + 1000 * flags.overlap).toISOString()}.`);
    });

  command("quota <name>")
    .argument("<tickets>", "per UTC day", wholeNumber(0))
    .description("change a client's quota")
    .action(async (name: string, tickets: number, flags: CloudFlags) => {
      await (await ownerAt(flags)).setQuota(name, tickets);
      print(`${name} may have ${tickets} tickets a day.`);
    });

  command("revoke <name>")
    .description("end a client's key; tickets that it has prepared work until they expire")
    .action(async (name: string, flags: CloudFlags) => {
      await (await ownerAt(flags)).revokeKey(name);
      print(`Revoked the key of ${name}.`);
    });
}
