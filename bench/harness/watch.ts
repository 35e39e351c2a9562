// A local deployment under observation. Each role has its own process, and a probe around its unchanged bundle.

import { gzipSync } from "node:zlib";
import { type Bundle, workerBundles } from "../../deploy/bundle.ts";
import { localUrl } from "../../local/layout.ts";
import { type Network, type RigOptions, startNetwork } from "../../local/network.ts";
import { total } from "../../shared/base/counting.ts";
import { type Member, membersOf, type Role } from "../../shared/wire/roster.ts";
import { cpuClock } from "./cpu.ts";
import { type HeapWatch, watchHeap } from "./heap.ts";
import { type Invocation, PROBE_PATH, type ProbeReport } from "./records.ts";
import { wrapped } from "./wrap.ts";

const CPU_SAMPLE_MS = 20;

/** What one isolate did over a stretch of time. Locally a Worker and its Durable Objects share one. */
export interface Observation {
  id: string;
  role: Role;
  /** `cpuMs` is an upper bound: all that the process computed while the invocation was open. */
  invocations: (Invocation & { cpuMs: number })[];
  /** Of the whole process, which also emulates the role's stores. */
  cpuMs: number;
  /** The peak of heap and buffers, which is 0 unless memory is watched. */
  heapBytes: number;
  wasmBytes: number;
  bundleBytes: number;
  gzippedBytes: number;
  /** An upper bound: all that the process computed until it was ready, workerd's own start included. */
  startupMs: number;
}

export interface WatchedNetwork extends Network {
  /** All that has happened since the last call. */
  observe(): Promise<Observation[]>;
}

interface WatchOptions extends RigOptions {
  /** Sampling memory slows the roles down. */
  memory: boolean;
}

interface Observer {
  observe(): Promise<Observation>;
  close(): void;
}

function observer({ id, role }: Member, port: number, bundle: Bundle, since: number, heap?: HeapWatch): Observer {
  const clock = cpuClock(port, since);
  const files = Object.values(bundle);
  const fixed = {
    startupMs: clock(),
    bundleBytes: total(files.map((file) => file.length)),
    gzippedBytes: total(files.map((file) => gzipSync(file, { level: 1 }).length)),
  };
  const samples = [{ at: since, ms: 0 }];
  const sample = (): number => samples[samples.push({ ms: clock(), at: Date.now() }) - 1].ms;
  const timer = setInterval(sample, CPU_SAMPLE_MS);
  let before = sample();

  function cpuDuring({ start, end }: Invocation): number {
    const from = samples.findLast(({ at }) => at < start) ?? samples[0];
    const to = samples.findLast((_, k) => k === 0 || samples[k - 1].at <= end) ?? from;
    return Math.min(end - start + 1, to.ms - from.ms);
  }

  return {
    async observe() {
      const cpuMs = sample() - before;
      const heapBytes = (await heap?.takePeak()) ?? 0;
      const report = (await (await fetch(localUrl(port) + PROBE_PATH)).json()) as ProbeReport;
      before = sample();
      const invocations = report.invocations.map((each) => ({ ...each, cpuMs: cpuDuring(each) }));
      return { id, role, invocations, cpuMs, heapBytes, wasmBytes: report.wasmBytes, ...fixed };
    },
    close() {
      clearInterval(timer);
      heap?.close();
    },
  };
}

export async function startWatched({ memory, ...options }: WatchOptions): Promise<WatchedNetwork> {
  const plain = options.bundles ?? (await workerBundles());
  const bundles = await wrapped(plain, "probe.ts");
  const since = Date.now();
  const network = await startNetwork({
    ...options,
    bundles,
    apart: true,
    adjust: (host) => (memory ? { ...host, inspectorPort: 0 } : host),
  });
  const observers: Observer[] = [];
  const stop = (): Promise<void> => {
    for (const each of observers) each.close();
    return network.stop();
  };
  try {
    for (const member of membersOf(network.roster)) {
      const heap = memory ? await watchHeap(await network.hostOf(member.id), member.id) : undefined;
      observers.push(observer(member, network.layout.members[member.id].port, plain[member.role], since, heap));
    }
  } catch (error) {
    await stop();
    throw error;
  }
  return { ...network, stop, observe: () => Promise.all(observers.map((each) => each.observe())) };
}
