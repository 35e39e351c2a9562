// Faults of the platform that last a while. Each strikes once in a storm, and gives the work of ending it.
import { RESOURCES } from "../../../deploy/resources.ts";
import { sleep } from "../../../shared/base/concurrency.ts";
import { MEMBERS, roleOf } from "./bench.ts";
import { evict } from "./faults.ts";

export const SPELLS = ["objects hibernated", "KV delayed", "disk filled"];
/** The member whose storage is on the small disk. */
export const CRAMPED = "c2-evaluator";
const PATIENCE_MS = 20_000;

/** Waits for a refusal that shows the spell at work, and gives whether one came. */
async function untilRefused({ exchanges }, pattern) {
  const [since, deadline] = [exchanges.length, Date.now() + PATIENCE_MS];
  const isRefused = () => exchanges.slice(since).some(({ reply }) => reply?.status >= 400 && pattern.test(reply.body));
  while (!isRefused() && Date.now() < deadline) await sleep(50);
  return isRefused();
}

/** The ledger and each pair lose their memory if they fall quiet soon, as after ten idle seconds, with jobs still queued. */
export async function hibernateAll({ network }) {
  const hibernated = new Set();
  const holders = MEMBERS.filter((id) => roleOf(id) !== "compute");
  const evictions = holders.flatMap((id) =>
    ["0-00", "0-01"].map((slot) => evict(network, id, slot).then(() => hibernated.add(roleOf(id)))),
  );
  await Promise.race([Promise.allSettled(evictions), sleep(2000)]);
  return hibernated.size > 0;
}

/** A compute Worker starts afresh where its seeds do not show yet. */
export async function delayKv(bench) {
  const [{ network }, id] = [bench, "c2-compute1"];
  const seedsNow = async () => (await network.hostOf(id)).getKVNamespace(RESOURCES.compute.kv, id);
  const [seeds, hidden] = [await seedsNow(), new Map()];
  for (const { name } of (await seeds.list()).keys) {
    hidden.set(name, await seeds.get(name, "arrayBuffer"));
    await seeds.delete(name);
  }
  await network.halt(id).then(() => network.resume(id));
  const hasStruck = await untilRefused(bench, /does not have its share/);
  for (const [name, value] of hidden) await (await seedsNow()).put(name, value);
  return hasStruck;
}

export async function fillDisk(bench, disk) {
  disk.fill();
  const hasStruck = await untilRefused(bench, /its disk is full/);
  await sleep(1000);
  disk.free();
  return hasStruck;
}
