// One member of a real deployment on this machine, in a workerd of its own.
import type { Miniflare } from "miniflare";
import { workerBundles } from "../deploy/bundle.ts";
import type { MemberFolder } from "../deploy/member-folder.ts";
import { type Roster, rosterToVariables } from "../shared/wire/roster.ts";
import { type FrontOptions, openFront } from "./front.ts";
import { fireCron, startHost } from "./host.ts";
import { lockState } from "./state-lock.ts";

export interface SingleRoleOptions extends FrontOptions {
  timeoutSeconds?: number;
  onLog?(line: string): void;
}

export interface SingleRole {
  /** Fires the cron job, which only the cloud has. */
  tick(): Promise<void>;
  stop(): Promise<void>;
}

export async function startSingleRole(
  member: MemberFolder,
  roster: Roster,
  options: SingleRoleOptions,
): Promise<SingleRole> {
  const { id, role } = member;
  const { timeoutSeconds, onLog } = options;
  await member.checkListing(roster);
  const variables = {
    ...rosterToVariables(roster),
    ...(await member.secrets()),
    ...(timeoutSeconds && { TIMEOUT_SECONDS: String(timeoutSeconds) }),
  };
  const state = await member.storage();
  const unlock = await lockState(state, id);
  let host: Miniflare | undefined;
  try {
    const worker = { id, role, port: 0, bundle: (await workerBundles())[role], variables };
    const started = await startHost([worker], { state, onLog });
    host = started;
    // Asked each time, since a workerd that has crashed comes back on another port.
    const closeFront = await openFront(async () => Number((await started.unsafeGetDirectURL(id)).port), options);
    return {
      tick: async () => (role === "cloud" ? fireCron(started) : undefined),
      stop() {
        closeFront();
        return started.dispose().finally(unlock);
      },
    };
  } catch (error) {
    await host?.dispose();
    unlock();
    throw error;
  }
}
