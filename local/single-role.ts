// One member of a real deployment on this machine, in a workerd of its own.
import { workerBundles } from "../deploy/bundle.ts";
import type { MemberFolder } from "../deploy/member-folder.ts";
import { type Roster, rosterToVariables } from "../shared/wire/roster.ts";
import { type FrontOptions, openFront } from "./front.ts";
import { fireCron, startHost } from "./host.ts";
import { freePort } from "./layout.ts";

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
  const port = await freePort([options.port]);
  // The port is taken first, so that a second start of the same member ends before it opens the storage.
  const closeFront = await openFront(port, options);
  try {
    const worker = { id, role, port, bundle: (await workerBundles())[role], variables };
    const host = await startHost([worker], { state: await member.storage(), onLog });
    return {
      tick: async () => (role === "cloud" ? fireCron(host) : undefined),
      stop() {
        closeFront();
        return host.dispose();
      },
    };
  } catch (error) {
    closeFront();
    throw error;
  }
}
