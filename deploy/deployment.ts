// An operator's folder: a folder for each member that it runs, and its copy of the roster.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { readJson } from "../inputs/settings-file.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { checkedOrigin, membersOf, parseRoster, ROLES, type Roster } from "../shared/wire/roster.ts";
import { addressSettings, suitsCloudflare, writeWorker } from "./config.ts";
import { changesBetween, type Entry, movesBetween, type Regions, regionsOf, rosterFrom } from "./entries.ts";
import { createFile, jsonText, replaceFile } from "./files.ts";
import { CONFIG_FILE, MemberFolder, SECRETS_FILE } from "./member-folder.ts";

const NEVER_COMMITTED = [SECRETS_FILE, "*.key", "*.tmp", "storage/", "worker/", ".wrangler/"];

export interface Placement {
  selfHosted?: boolean;
  /** The id of a Cloudflare account. */
  account?: string;
}

export class Deployment {
  readonly rosterFile: string;
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
    this.rosterFile = join(folder, "roster.json");
  }

  /** The cloud comes last, since it starts to call the others as soon as it is up. */
  members(): MemberFolder[] {
    const folder = this.#folder;
    const ids = existsSync(`${folder}/`) ? readdirSync(folder).sort() : [];
    const members = ids
      .filter((id) => existsSync(join(folder, id, `${id}.entry.json`)))
      .map((id) => new MemberFolder(folder, id));
    return members.sort((a, b) => Number(a.role === "cloud") - Number(b.role === "cloud"));
  }

  /** Finds a member by its id, or by its role if no other member here has that role. */
  member(name: string): MemberFolder {
    const all = this.members();
    const found = all.filter(({ id, role }) => id === name || role === name);
    if (found.length === 1) return found[0];
    const problem = found.length > 1 ? `more than one ${name}` : `no ${name}`;
    const help =
      all.length > 0
        ? `its members are ${all.map(({ id }) => id).join(", ")}`
        : "give --dir if your keys are in another folder, or run `privatemdi init`";
    throw new PrivateMdiError("bad-usage", `${this.#folder} has ${problem}: ${help}`);
  }

  async roster(): Promise<Roster> {
    if (existsSync(this.rosterFile)) return readJson(this.rosterFile, parseRoster);
    throw new PrivateMdiError(
      "bad-usage",
      `there is no ${this.rosterFile} yet: make it with \`roster add\`, or take one with \`roster use\``,
    );
  }

  async rosterIfAny(): Promise<Roster | undefined> {
    return existsSync(this.rosterFile) ? this.roster() : undefined;
  }

  /** The roster with these entries added or replaced, and with any of these regions. */
  async rosterWith(entries: Entry[], regions: Regions = new Map()): Promise<Roster> {
    const roster = await this.rosterIfAny();
    return rosterFrom([...(roster ? membersOf(roster) : []), ...entries], new Map([...regionsOf(roster), ...regions]));
  }

  /** Sets a member up. One that is already here keeps its keys and settings. */
  async establish(id: string, givenUrl: string, { selfHosted, account }: Placement): Promise<MemberFolder> {
    const member = new MemberFolder(this.#folder, id);
    const url = checkedOrigin(givenUrl, "--url");
    const before = existsSync(member.entryFile) ? await member.entry() : undefined;
    const address = selfHosted || !suitsCloudflare(url) ? undefined : addressSettings(url);
    if (!address && !member.isSelfHosted) {
      throw new PrivateMdiError(
        "bad-usage",
        `${id} is set up for Cloudflare: to host it yourself, first delete ${member.file(CONFIG_FILE)}`,
      );
    }
    if (address && member.isSelfHosted && existsSync(member.file("storage"))) {
      throw new PrivateMdiError("bad-usage", `${id} is self-hosted, and its state cannot move: add --self-hosted`);
    }
    await createFile(join(this.#folder, ".gitignore"), `${NEVER_COMMITTED.join("\n")}\n`);
    await member.establish(url);
    if (address) {
      const moved = member.isSelfHosted || before?.url !== url;
      const roster = await this.rosterIfAny();
      await writeWorker(member, roster, { ...(moved && address), ...(account && { account_id: account }) });
    }
    return member;
  }

  /** Makes `roster` the one that the members here are deployed with, and says what is new in it. */
  async adopt(roster: Roster): Promise<string[]> {
    const listed = this.members().filter((member) => member.listingIn(roster));
    for (const member of listed) await member.checkListing(roster);
    // A damaged roster file must not keep a good one from replacing it.
    const before = await this.rosterIfAny().catch(() => undefined);
    await replaceFile(this.rosterFile, jsonText(roster));
    for (const member of listed) if (!member.isSelfHosted) await writeWorker(member, roster);
    const changes = changesBetween(before ? membersOf(before) : [], membersOf(roster));
    return [...changes, ...movesBetween(regionsOf(before), regionsOf(roster))];
  }

  /** What to tell an operator who holds keys that privacy needs in separate hands. */
  pooledWarning(): string | undefined {
    const members = this.members();
    const roles = ROLES.filter((role) => members.some((member) => member.role === role));
    const computes = members.filter(({ role }) => role === "compute").map(({ id }) => id.replace(/\d+$/, ""));
    // The owner has the weights anyway, and nobody can read an input without an evaluator.
    if (roles.includes("cloud") && !roles.includes("evaluator")) return undefined;
    if (roles.length < 2 && new Set(computes).size === computes.length) return undefined;
    return (
      `warning: ${this.#folder} holds the keys of ${members.length} members, which privacy needs in separate hands. ` +
      "The owner of an account that runs every role can see everything: each input, each answer and the weights. " +
      "Use this for trials only."
    );
  }
}
