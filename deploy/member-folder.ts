// A member that this operator runs, and its folder:
//   secrets.json       the keys in use, in the form that `wrangler deploy --secrets-file` takes
//   next.key           the signing key to come, during a rotation
//   retired-*.key      signing keys that were in use
//   ID.entry.json      what the operator hands over
//   wrangler.toml      unless it is self-hosted, with the code in worker/
//   storage/           if it is self-hosted
import { existsSync } from "node:fs";
import { mkdir, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import * as v from "valibot";
import { readJson } from "../inputs/settings-file.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { parse } from "../shared/base/schema.ts";
import { KeySchema, membersOf, type Role, type Roster } from "../shared/wire/roster.ts";
import { freshSecret, openSigner } from "../shared/wire/signing.ts";
import { ENTRY_VERSION, type Entry, parseEntry, parseId } from "./entries.ts";
import { createFile, jsonText, PRIVATE, readIfThere, replaceFile } from "./files.ts";

export const SECRETS_FILE = "secrets.json";
export const CONFIG_FILE = "wrangler.toml";

const SecretsSchema = v.object({ ROLE_KEY: KeySchema, ADMIN_KEY: v.optional(v.string()) });
type Secrets = v.InferOutput<typeof SecretsSchema>;

const publicKeyOf = async (secret: string): Promise<string> => (await openSigner(secret)).publicKey;
const retiredFile = (publicKey: string): string => `retired-${publicKey}.key`;

export class MemberFolder {
  readonly id: string;
  readonly role: Role;
  readonly folder: string;
  readonly entryFile: string;

  constructor(deployment: string, id: string) {
    this.id = id;
    this.role = parseId(id).role;
    this.folder = join(deployment, id);
    this.entryFile = this.file(`${id}.entry.json`);
  }

  file(name: string): string {
    return join(this.folder, name);
  }

  get isSelfHosted(): boolean {
    return !existsSync(this.file(CONFIG_FILE));
  }

  secrets(): Promise<Secrets> {
    return readJson(this.file(SECRETS_FILE), (value) => parse(SecretsSchema, value, "the secrets"));
  }

  entry(): Promise<Entry> {
    return readJson(this.entryFile, parseEntry);
  }

  /** Makes the keys that the member lacks, and its entry. */
  async establish(url: string): Promise<Entry> {
    const secrets = { ROLE_KEY: freshSecret(), ...(this.role === "cloud" && { ADMIN_KEY: freshSecret() }) };
    await createFile(this.file(SECRETS_FILE), jsonText(secrets), PRIVATE);
    return this.#writeEntry(url);
  }

  async storage(): Promise<string> {
    await mkdir(this.file("storage"), { recursive: true, mode: 0o700 });
    return this.file("storage");
  }

  /** Starts a rotation: makes the next signing key, lists it in the entry, and gives its public key. */
  async addKey(): Promise<string> {
    await createFile(this.file("next.key"), freshSecret(), PRIVATE);
    const { keys } = await this.#writeEntry((await this.entry()).url);
    return keys[keys.length - 1];
  }

  async switchKey(roster: Roster): Promise<void> {
    const [secrets, next] = [await this.secrets(), await this.#nextKey()];
    if (!next) throw new PrivateMdiError("bad-usage", `${this.id} has no new key: run \`keys add ${this.id}\` first`);
    if (!this.listingIn(roster)?.keys.includes(await publicKeyOf(next))) {
      throw new PrivateMdiError(
        "bad-usage",
        `the roster does not list the new key of ${this.id} yet, so every role would refuse it: add ${this.entryFile}`,
      );
    }
    const old = secrets.ROLE_KEY;
    if (old !== next) await createFile(this.file(retiredFile(await publicKeyOf(old))), old, PRIVATE);
    await this.#writeSecrets({ ...secrets, ROLE_KEY: next });
    await this.#writeEntry((await this.entry()).url);
    await rm(this.file("next.key"));
  }

  async replaceAdminKey(): Promise<void> {
    await this.#writeSecrets({ ...(await this.secrets()), ADMIN_KEY: freshSecret() });
  }

  listingIn(roster: Roster): Entry | undefined {
    return membersOf(roster).find(({ id }) => id === this.id);
  }

  /** Refuses a roster under which this member could not work, or someone else could speak in its name. */
  async checkListing(roster: Roster): Promise<void> {
    const refuse = (what: string): never => {
      throw new PrivateMdiError("bad-usage", `the roster ${what}; the true entry is ${this.entryFile}`);
    };
    const listed = this.listingIn(roster) ?? refuse(`does not list ${this.id}`);
    const [{ url }, own, files] = [await this.entry(), await this.#publicKeys(), await readdir(this.folder)];
    if (listed.url !== url) refuse(`has ${this.id} at ${listed.url}, not at ${url}`);
    const foreign = listed.keys.find((key) => !own.includes(key) && !files.includes(retiredFile(key)));
    if (foreign) refuse(`lists a key for ${this.id} that was not made here, ${foreign}`);
    if (!listed.keys.includes(own[0])) refuse(`lacks the key that ${this.id} signs with, ${own[0]}`);
  }

  async #nextKey(): Promise<string | undefined> {
    return (await readIfThere(this.file("next.key")))?.trim();
  }

  /** The public key in use and, during a rotation, the next one after it. */
  async #publicKeys(): Promise<string[]> {
    const [{ ROLE_KEY }, next] = [await this.secrets(), await this.#nextKey()];
    return Promise.all([...new Set([ROLE_KEY, next ?? ROLE_KEY])].map(publicKeyOf));
  }

  #writeSecrets(secrets: Secrets): Promise<void> {
    return replaceFile(this.file(SECRETS_FILE), jsonText(secrets), PRIVATE);
  }

  async #writeEntry(url: string): Promise<Entry> {
    const entry = { id: this.id, url, keys: await this.#publicKeys() };
    await replaceFile(this.entryFile, jsonText({ version: ENTRY_VERSION, ...entry }));
    return entry;
  }
}
