// Decides what happens to each message. The k-th call on a route meets the same fate in every run with the same seed.
import { crc32 } from "node:zlib";
import { sleep } from "../../../shared/base/concurrency.ts";
import { seeded } from "../../compiler/helpers.ts";
import { roleOf, succeeded } from "./bench.ts";
import { DAMAGE, damageTable, evict, MESSAGE_FAULTS } from "./faults.ts";
import { rivalOf } from "./single-use.ts";
import { CRAMPED, delayKv, fillDisk, hibernateAll } from "./spells.ts";

const FAULT_RATE = 0.4;
const EVICTION_RATE = 0.06;
const RIVAL_RATE = 0.15;
/** Calls between one restart and the next kill. */
const CALLS_BETWEEN_KILLS = 50;

/** Each role, in each phase in which it has a part. The cloud's part in stocking is to call. */
export const KILLS = [
  ["c1-garbler", "online"],
  ["c2-evaluator", "stock"],
  ["cloud", "prepare"],
  ["c1-compute1", "online"],
  ["c2-garbler", "prepare"],
  ["c1-evaluator", "online"],
  ["cloud", "stock"],
  ["c1-evaluator", "prepare"],
  ["c2-garbler", "stock"],
];

export const EVICTIONS = ["cloud", "garbler", "evaluator"].map((role) => `${role} evicted`);

const LOTTERY = Object.entries(MESSAGE_FAULTS).flatMap(([kind, { weight }]) => Array(weight).fill(kind));

/** Fires the cron job again and again. `running` waits for a member that is being restarted. */
export async function tickUntil(network, isDone, running = () => undefined) {
  while (!(await isDone())) {
    await running("cloud");
    // The cloud may be killed in the middle of a round.
    await network.tick().catch(() => undefined);
    await sleep(600);
  }
}

export function startStorm(bench, seed, disk, toKill = KILLS) {
  const { network, deliver } = bench;
  const [generators, restarts, background] = [new Map(), new Map(), new Set()];
  const [kills, damages] = [[...toKill], Object.keys(DAMAGE)];
  const [damaged, prepared] = [new Set(), new Set()];
  const injected = [];
  const spells = [
    ["objects hibernated", hibernateAll],
    ["KV delayed", delayKv],
    ...(disk ? [["disk filled", fillDisk]] : []),
  ];
  let nextKill = CALLS_BETWEEN_KILLS;

  function later(work) {
    background.add(work);
    work.finally(() => background.delete(work));
  }

  function draw({ to, name }) {
    const key = `${seed} ${to} ${name}`;
    if (!generators.has(key)) generators.set(key, seeded(crc32(key) % 2 ** 20));
    const random = generators.get(key);
    const [fault, eviction, rival, share] = random.values(4, 0, 1);
    return { fault, eviction, rival, share, kind: random.pick(LOTTERY) };
  }

  /** `halt` sends SIGKILL. It comes while the call is being answered, or just after, and the reply is lost. */
  async function killDuring(call, [id, phase], share) {
    nextKill = Infinity;
    const reply = deliver(call);
    await (share < 0.5 ? sleep(20 * share) : reply);
    const restart = network.halt(id).then(() => network.resume(id));
    restarts.set(id, restart);
    await restart;
    injected.push(`${id} killed in ${phase}`);
    // Not before this, since a process cannot start on a full disk.
    if (id === CRAMPED) later(castSpells());
    nextKill = bench.calls.length + CALLS_BETWEEN_KILLS;
  }

  /** One at a time. A spell that nothing met is cast again. */
  async function castSpells() {
    try {
      while (spells.length > 0) {
        const [[name, spell]] = spells;
        if (!(await spell(bench, disk))) continue;
        injected.push(name);
        spells.shift();
      }
    } finally {
      spells.length = 0;
    }
  }

  /** Strikes every fourth slot before the evaluator hears that it is prepared, after which it may have read the table. */
  async function damageBefore({ to, name, route, params: { slot } }, share) {
    const tells = route.phase === "prepare" || name === "finish";
    if (roleOf(to) !== "evaluator" || !tells || prepared.has(slot)) return;
    if (prepared.add(slot).size % 4 !== 0 || damages.length === 0) return;
    const kind = damages.pop();
    try {
      await damageTable(network, to, slot, kind, share);
      damaged.add(slot);
      injected.push(kind);
    } catch {
      // Its process has been killed, or this cluster's stages have no circuit.
      damages.push(kind);
    }
  }

  const isDue = ({ to, from, route }, [id, phase] = []) =>
    bench.calls.length >= nextKill && route.phase === phase && (to === id || (id === "cloud" && from === id));

  bench.interfere = async (call) => {
    const { fault, eviction, rival, share, kind } = draw(call);
    if (isDue(call, kills[0])) return later(killDuring(call, kills.shift(), share));
    // As behind a load balancer, a call waits for the new process: so retries meet a role that has lost its memory.
    await restarts.get(call.to);
    await damageBefore(call, share);

    if (eviction < EVICTION_RATE && roleOf(call.to) !== "compute" && (call.params.slot || call.to === "cloud")) {
      const evicted = evict(network, call.to, call.params.slot).then(
        () => injected.push(`${roleOf(call.to)} evicted`),
        // It was not running, or its process has been killed.
        () => undefined,
      );
      await Promise.race([evicted, sleep(100)]);
    }

    const { suits = () => true, inject } = MESSAGE_FAULTS[kind];
    const strikes = fault < FAULT_RATE && suits(call);
    if (strikes) injected.push(kind);
    const reply = await (strikes ? inject({ call, deliver, later, share }) : deliver(call));
    const other = rival < RIVAL_RATE && succeeded({ reply }) && (await rivalOf(call));
    if (other) later(sleep(200 * share).then(() => deliver({ ...other, isRival: true })));
    return reply;
  };

  return {
    injected,
    damaged,
    hasTriedAll: () =>
      kills.length + damages.length + spells.length === 0 && EVICTIONS.every((name) => injected.includes(name)),
    /** Waits for a member's process, if it is being restarted. */
    running: (id) => restarts.get(id),
    async end() {
      bench.interfere = deliver;
      while (background.size > 0) await Promise.all(background);
    },
  };
}
