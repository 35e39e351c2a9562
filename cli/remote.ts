// Finding a deployment: by flags, by the environment, or else the one that `dev` runs in this folder.
import { join } from "node:path";
import { Option } from "commander";
import { fileWallet } from "../client/file-wallet.ts";
import type { ConnectOptions } from "../client/model.ts";
import { readJson } from "../inputs/settings-file.ts";
import { localUrl, readLayout } from "../local/layout.ts";
import { connectAsOwner, type Owner } from "../owner/owner.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { checkedOrigin, parseRoster } from "../shared/wire/roster.ts";

const HOME = ".privatemdi";

export interface CloudFlags {
  url?: string;
  state: string;
}

export interface ClientFlags extends CloudFlags {
  wallet: string;
  roster?: string;
}

export const stateOption = (): Option =>
  new Option("--state <folder>", "where `dev` keeps its deployment").env("PRIVATEMDI_STATE").default(join(HOME, "dev"));

export const cloudOptions = (): Option[] => [
  new Option("--url <url>", "the cloud Worker (default: the one that `dev` runs)").env("PRIVATEMDI_URL"),
  stateOption(),
];

export const clientOptions = (): Option[] => [
  ...cloudOptions(),
  new Option("--wallet <folder>", "where tickets are kept").env("PRIVATEMDI_WALLET").default(join(HOME, "wallet")),
  new Option("--roster <file>", "deal only with the operators in this roster").env("PRIVATEMDI_ROSTER"),
];

const VARIABLES = { adminKey: "PRIVATEMDI_ADMIN_KEY", apiKey: "PRIVATEMDI_API_KEY" };

/**
 * Keys come from the environment, since other users can read a command line. The keys that `dev` has stored are used
 * only with its own URL.
 */
async function locate(flags: CloudFlags, kind: keyof typeof VARIABLES): Promise<{ url: string; key: string }> {
  const given = process.env[VARIABLES[kind]] || undefined;
  const layout = flags.url && given ? undefined : await readLayout(flags.state);
  const local = layout && localUrl(layout.members.cloud.port);
  const url = flags.url ? checkedOrigin(flags.url, "--url") : local;
  if (!url) {
    throw new PrivateMdiError(
      "bad-usage",
      "there is no deployment to talk to: set PRIVATEMDI_URL to its cloud or give --url, or start `privatemdi dev` here",
    );
  }
  const key = given ?? (url === local ? layout?.[kind] : undefined);
  if (!key) throw new PrivateMdiError("bad-usage", `set ${VARIABLES[kind]} to your key for ${url}`);
  return { url, key };
}

export async function ownerAt(flags: CloudFlags): Promise<Owner> {
  const { url, key } = await locate(flags, "adminKey");
  return connectAsOwner({ url, adminKey: key });
}

export async function clientAt(flags: ClientFlags): Promise<Omit<ConnectOptions, "model">> {
  const { url, key } = await locate(flags, "apiKey");
  const roster = flags.roster ? await readJson(flags.roster, parseRoster) : undefined;
  return { url, apiKey: key, wallet: fileWallet(flags.wallet), roster };
}
