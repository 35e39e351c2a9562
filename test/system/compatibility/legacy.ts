// Uses a release as its users did, and keeps what they are left with:
//   .privatemdi/dev      keys, models, clients, shares, base OTs, and slots that are spent, issued or ready
//   .privatemdi/wallet   unspent tickets for each model, and the HE keys of both schemes
//   stale-wallet         a copy of a ticket that has since been spent
//   deployment           the folder for Cloudflare
import { cpSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { freePort } from "../../../local/layout.ts";
import { simulated } from "./models.ts";
import { ownerOf, startDev, untilStocked, WALLET } from "./running.ts";

export const TICKETS = 2;
export const STALE_WALLET = "stale-wallet";

export const rosterAt = async (url) => (await fetch(`${url}/v1/roster`)).json();

/** Call it inside a test. */
export async function useRelease(release, models, home) {
  mkdirSync(home);
  const cli = release.cliIn(home);
  const forEachModel = (work) => Promise.all(Object.values(models).map(work));
  const port = await freePort();
  const dev = await startDev(release, home, "--clusters", 2, "--port", port, "--tick", 1);
  const url = `http://127.0.0.1:${port}`;
  const { adminKey, apiKey: devKey } = JSON.parse(readFileSync(join(home, ".privatemdi/dev/deployment.json"), "utf8"));
  const owner = ownerOf(release, { url, adminKey });

  await forEachModel(({ source, options }) => cli("publish", ...source, ...options));
  const apiKey = (await cli("clients", "add", "shop", "--quota", 500)).trim();
  const answers = await forEachModel(async (model) => [model.name, await simulated(cli, model)]);
  await cli("init", "--subdomain", "acme", "--clusters", 1);
  await untilStocked(owner);

  const shop = release.cliIn(home, { PRIVATEMDI_API_KEY: apiKey });
  await shop("prepare", "plain");
  cpSync(join(home, WALLET), join(home, STALE_WALLET), { recursive: true });
  await shop("infer", "plain", models.plain.inputsFile, "--limit", 1);
  await forEachModel(({ name }) => shop("prepare", name, "--count", TICKETS));

  const [status, roster] = [await untilStocked(owner), await rosterAt(url)];
  await dev.stop();
  // Slots tell their age in whole seconds, so a pause keeps the release's apart from any that come later.
  const stoppedAt = Math.ceil(Date.now() / 1000);
  await setTimeout(1000);
  return { home, url, adminKey, devKey, apiKey, roster, status, stoppedAt, answers: Object.fromEntries(answers) };
}
