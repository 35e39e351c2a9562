// Every role on this machine, in real workerd. They talk over loopback HTTP, exactly as they would over the internet.
import { availableParallelism } from "node:os";
import { join } from "node:path";
import type { Miniflare } from "miniflare";
import { type Bundles, workerBundles } from "../deploy/bundle.ts";
import { connectAsOwner, type Owner } from "../owner/owner.ts";
import { allFinished, sleep } from "../shared/base/concurrency.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { type Member, membersOf, type Roster, rosterToVariables } from "../shared/wire/roster.ts";
import { freshSecret } from "../shared/wire/signing.ts";
import { checkNode, fireCron, type HostOptions, startHost } from "./host.ts";
import { isFree, type Layout, localUrl, readLayout, resized, rosterOf, writeLayout } from "./layout.ts";
import { lockState } from "./state-lock.ts";

/** The size of a local deployment, and where it keeps its state and listens. */
export interface LocalOptions {
  /** P, the number of clusters, from 1 to 32: 2 unless given or stored in `state`. */
  clusters?: number;
  /** T, the number of compute Workers in a cluster, from 1 to 16: 1 unless given or stored in `state`. */
  colluding?: number;
  /** A folder in which keys, ports, models and stock outlive the process. Without one, every start is a fresh one. */
  state?: string;
  /** The cloud's port: any free one unless given or stored in `state`. */
  port?: number;
  /** Hears each line that a role logs. Without it the lines are dropped. */
  onLog?(line: string): void;
}

/** Options for tests and benchmarks. None of them changes what a role does. */
export interface RigOptions extends LocalOptions {
  /** A process for each role, in place of a few that are shared. */
  apart?: boolean;
  /** The URL that the roster lists for a role, for example that of a proxy in front of it. */
  advertise?(id: string, url: string): string;
  timeoutSeconds?: number;
  bundles?: Bundles;
  adjust?: HostOptions["adjust"];
}

/** Every role, running on this machine. */
export interface LocalDeployment {
  /** The cloud's URL, for `connect` and `connectAsOwner`. */
  url: string;
  /** The API key of a client named `local`, whose quota is practically unlimited. */
  apiKey: string;
  /** The owner's key, for `connectAsOwner`. */
  adminKey: string;
  /** Every member's URL and public key, for the `roster` option of `connect`. */
  roster: Roster;
  /** Already connected with `adminKey`. */
  owner: Owner;
  /**
   * Fires the cloud's cron job once, and waits for the work that it queues. Nothing else fires that job.
   *
   * @throws `PrivateMdiError`: `out-of-stock` if a failure keeps a model's stock from filling.
   */
  stock(options?: { signal?: AbortSignal }): Promise<void>;
  /** Ends every workerd process. The `state` folder stays. */
  stop(): Promise<void>;
}

export interface Network extends LocalDeployment {
  layout: Layout;
  /** Fires the cloud's cron job, without waiting for the work that it queues. */
  tick(): Promise<void>;
  /** `hostOf`, `halt` and `resume` act on the whole process that holds a member. */
  hostOf(id: string): Promise<Miniflare>;
  halt(id: string): Promise<void>;
  resume(id: string): Promise<void>;
}

/**
 * The name of the workerd process for a member. Garblers, evaluators and clusters are all busy at the same time, so
 * they get separate processes as far as there are cores. Compute Workers are busy only briefly, and share one.
 */
function processOf({ id, role, cluster }: Member, { apart, state }: RigOptions): string {
  if (apart || role === "cloud") return id;
  if (role === "compute") return "computes";
  // Each process has a folder of its own, so where there is state the grouping must not depend on the machine.
  const group = (Number(cluster?.slice(1)) - 1) % (state ? 2 : availableParallelism());
  return `${role === "garbler" ? "garblers" : "evaluators"}-${group + 1}`;
}

export async function startNetwork(options: RigOptions = {}): Promise<Network> {
  checkNode();
  const unlock = options.state ? await lockState(options.state, "a local deployment") : () => undefined;
  try {
    const network = await startMembers(options);
    return { ...network, stop: () => network.stop().finally(unlock) };
  } catch (error) {
    unlock();
    throw error;
  }
}

async function startMembers(options: RigOptions): Promise<Network> {
  const { state, port, advertise = (_, url) => url, timeoutSeconds, onLog, adjust } = options;
  const layout = resized(state ? await readLayout(state) : undefined, options.clusters, options.colluding);
  if (port) layout.members.cloud = { secret: layout.members.cloud?.secret ?? freshSecret(), port };
  const roster = await rosterOf(layout, advertise);
  const members = membersOf(roster);
  for (const { id } of members) {
    const { port: wanted } = layout.members[id];
    if (!(await isFree(wanted))) throw new PrivateMdiError("bad-usage", `port ${wanted}, for ${id}, is already in use`);
  }
  if (state) await writeLayout(state, layout);

  const bundles = options.bundles ?? (await workerBundles());
  const shared = { ...rosterToVariables(roster), ...(timeoutSeconds && { TIMEOUT_SECONDS: String(timeoutSeconds) }) };
  const hosts = new Map<string, Promise<Miniflare>>();
  const nameOf = (id: string): string => processOf(members.find((member) => member.id === id) as Member, options);

  function hostOf(id: string): Promise<Miniflare> {
    const name = nameOf(id);
    const start = (): Promise<Miniflare> => {
      const workers = members
        .filter((member) => nameOf(member.id) === name)
        .map(({ id, role }) => {
          const { port, secret } = layout.members[id];
          const variables = { ...shared, ROLE_KEY: secret, ...(role === "cloud" && { ADMIN_KEY: layout.adminKey }) };
          return { id, role, port, bundle: bundles[role], variables };
        });
      return startHost(workers, { state: state && join(state, "storage", name), onLog, adjust });
    };
    const host = hosts.get(name) ?? start();
    hosts.set(name, host);
    return host;
  }

  async function halt(id: string): Promise<void> {
    const host = hosts.get(nameOf(id));
    hosts.delete(nameOf(id));
    await (await host?.catch(() => undefined))?.dispose();
  }

  const stop = async (): Promise<void> => void (await Promise.all(members.map(({ id }) => halt(id))));
  const owner = connectAsOwner({ url: localUrl(layout.members.cloud.port), adminKey: layout.adminKey });
  try {
    await allFinished(members.map(({ id }) => hostOf(id)));
    layout.apiKey ??= await owner.issueKey("local", 2 ** 31 - 1);
    if (state) await writeLayout(state, layout);
  } catch (error) {
    await stop();
    throw error;
  }

  const tick = async (): Promise<void> => fireCron(await hostOf("cloud"));
  const { apiKey, adminKey } = layout;
  return {
    ...{ url: roster.cloud.url, apiKey, adminKey, roster, owner, layout, tick, hostOf, halt, stop },
    resume: async (id) => void (await hostOf(id)),
    async stock({ signal } = {}) {
      await tick();
      await untilStocked(owner, signal);
    },
  };
}

async function untilStocked(owner: Owner, signal?: AbortSignal): Promise<void> {
  for (let pause = 5; ; pause = Math.min(100, 1.15 * pause)) {
    const { models, jobs } = await owner.status();
    const stuck = models.find(({ problem, slots, settings }) => problem && slots.ready < settings.stock);
    if (jobs === 0 && stuck)
      throw new PrivateMdiError("out-of-stock", `${stuck.name} cannot be stocked: ${stuck.problem}`);
    if (jobs === 0) return;
    await sleep(pause, signal);
  }
}
