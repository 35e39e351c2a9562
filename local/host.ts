// One workerd process, run by Miniflare. Each Worker in it has its own port, isolate and storage.
import { statfs } from "node:fs/promises";
import type { Miniflare, V4MiniflareOptions, V4WorkerOptions } from "miniflare";
import type { Bundle } from "../deploy/bundle.ts";
import { COMPATIBILITY_DATE, CRON, QUEUE_BATCH_SIZE, RESOURCES } from "../deploy/resources.ts";
import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { freshId } from "../shared/base/names.ts";
import type { Role } from "../shared/wire/roster.ts";
import { LOOPBACK } from "./layout.ts";
import { watchWorkerds } from "./watchdog.ts";

export interface HostedWorker {
  id: string;
  role: Role;
  /** With 0 the system picks one. */
  port: number;
  bundle: Bundle;
  /** Variables and secrets. */
  variables: Record<string, string>;
}

export interface HostOptions {
  /** A folder that outlives the process. */
  state?: string;
  onLog?(line: string): void;
  /** Changes Miniflare's options just before it starts. */
  adjust?(options: V4MiniflareOptions): V4MiniflareOptions;
}

async function freeSpace(folder: string): Promise<Response> {
  const { bavail, bsize } = await statfs(folder);
  return Response.json(bavail * bsize);
}

/** A role's own lines have a time. This gives one to the runtime's. */
const timed = (line: string): string => (line.startsWith('{"time":') ? line : `${new Date().toISOString()} ${line}`);

function workerOptions({ id, role, port, bundle, variables }: HostedWorker, state?: string): V4WorkerOptions {
  const { object, bucket, kv, queue } = RESOURCES[role];
  // Workers in one process share any store whose name they share.
  const own = (binding?: string): Record<string, string> =>
    binding ? { [binding]: `${id}-${binding.toLowerCase()}` } : {};
  return {
    name: id,
    compatibilityDate: COMPATIBILITY_DATE,
    modulesRoot: "/",
    modules: Object.entries(bundle).map(([name, contents]) =>
      name.endsWith(".wasm")
        ? { type: "CompiledWasm", path: `/${name}`, contents: new Uint8Array(contents) }
        : { type: "ESModule", path: `/${name}`, contents: new TextDecoder().decode(contents) },
    ),
    // Miniflare keeps its queues in memory, so the ledger has to know when it has a new one.
    bindings: { ...variables, ...(queue && { QUEUE_ID: freshId() }) },
    durableObjects: object ? { [object.binding]: { className: object.className, useSQLite: true } } : {},
    serviceBindings: state ? { DISK: () => freeSpace(state) } : {},
    r2Buckets: own(bucket),
    kvNamespaces: own(kv),
    queueProducers: own(queue),
    queueConsumers: queue ? { [own(queue)[queue]]: { maxBatchSize: QUEUE_BATCH_SIZE, maxBatchTimeout: 0 } } : {},
    unsafeDirectSockets: [{ host: LOOPBACK, port }],
    unsafeRegisterWorker: false,
    stripCfConnectingIp: false,
  };
}

/** Miniflare crashes an older Node while loading. The command switches to a newer one, so only a program meets this. */
export function checkNode(): void {
  if (Number.parseInt(process.versions.node, 10) < 22) {
    throw new PrivateMdiError("bad-usage", `a local deployment needs Node 22.19 or later, not ${process.version}`);
  }
}

export async function startHost(
  workers: HostedWorker[],
  { state, onLog, adjust }: HostOptions = {},
): Promise<Miniflare> {
  checkNode();
  watchWorkerds();
  const { convertV4MiniflareOptions, Miniflare } = await import("miniflare");
  const options: V4MiniflareOptions = {
    host: LOOPBACK,
    port: 0,
    cf: false,
    resourcePersistencePath: state,
    handleStructuredLogs: ({ message }) => onLog?.(timed(message)),
    workers: workers.map((worker) => workerOptions(worker, state)),
  };
  const miniflare = new Miniflare(convertV4MiniflareOptions(adjust?.(options) ?? options));
  try {
    await miniflare.ready;
    return miniflare;
  } catch (cause) {
    await miniflare.dispose().catch(() => undefined);
    const names = workers.map(({ id, port }) => `${id} on port ${port}`).join(", ");
    throw new PrivateMdiError("unreachable", `cannot start ${names}: ${messageOf(cause)}`, { cause });
  }
}

/** Runs the cloud's real `scheduled` handler, which nothing fires by itself outside Cloudflare. */
export async function fireCron(host: Miniflare): Promise<void> {
  const worker = (await host.getWorker("cloud")) as unknown as {
    scheduled(event: { cron: string }): Promise<{ outcome: string }>;
  };
  const { outcome } = await worker.scheduled({ cron: CRON });
  if (outcome !== "ok") throw new PrivateMdiError("internal", `the cloud's cron job ended with "${outcome}"`);
}
