// What a party of the shares engine can work out. Every lane runs the same circuit, so a plane is many samples of one
// bit. The planes that a party receives must be independent of each other, and of its own randomness, stock and operands.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import * as v from "valibot";
import { RESOURCES } from "../../../deploy/resources.ts";
import { range } from "../../../shared/base/counting.ts";
import { asBytes, asWords } from "../../../shared/base/ring.ts";
import { chunksIn, stageChunks } from "../../../shared/engines/shares/chunks.ts";
import { toPlanes } from "../../../shared/engines/shares/planes.ts";
import { randomPlanes } from "../../../shared/engines/shares/secrets.ts";
import { stageChoiceMask } from "../../../shared/model/masks.ts";
import { decode } from "../../../shared/wire/codec.ts";
import { contentOf, perceptron, roleOf } from "../faults/bench.ts";
import { areIndependent, asBits, isSurprising } from "./statistics.ts";

/** More than a party has planes, by so many that they are dependent by chance with probability under 2^-100. */
const LANES = 1280;
const SIDES = ["garbler", "evaluator"];

/** Three wide stages have the same circuit, so one cluster has two of them. */
export function wideModel() {
  const model = perceptron(4, LANES, 2, LANES, 2, LANES, 2);
  const { stages } = model.program;
  return {
    ...model,
    program: {
      ...model.program,
      stages: stages.map((stage, l) => (l % 2 ? stage : { ...stage, circuit: stages[0].circuit })),
    },
  };
}

const read = (bytes) => decode(v.any(), new Uint8Array(bytes), "a stored value");

/** Each garbler's and evaluator's records and stock, by member and key. Take it before the slots are spent. */
export async function holdingsIn({ network, state }) {
  const held = new Map();
  const files = readdirSync(join(state, "storage"), { recursive: true }).filter((name) =>
    /[0-9a-f]{64}\.sqlite$/.test(name),
  );
  for (const id of Object.keys(network.layout.members).filter((id) => SIDES.includes(roleOf(id)))) {
    const { object, bucket: binding } = RESOURCES[roleOf(id)];
    for (const file of files.filter((name) => name.includes(`${id}-${object.className}`))) {
      const db = new DatabaseSync(join(state, "storage", file), { readOnly: true, timeout: 5000 });
      for (const { slot, data } of db.prepare("SELECT slot, data FROM items WHERE name = 'record'").all())
        held.set(`${id} ${slot}`, await read(data));
      db.close();
    }
    const bucket = await (await network.hostOf(id)).getR2Bucket(binding, id);
    for (const { key } of (await bucket.list({ prefix: "slots/" })).objects) {
      const stored = await bucket.get(key);
      if (stored) held.set(`${id} ${key}`, await read(await stored.arrayBuffer()));
    }
  }
  return held;
}

const planesIn = (arrays) =>
  arrays
    .map(asBytes)
    .flatMap((bytes) =>
      range(0, (8 * bytes.length) / LANES).map((k) => asWords(bytes.slice((k * LANES) / 8, ((k + 1) * LANES) / 8))),
    );

/** For each side, and each time that the wide circuit ran: what it held, and what it received in each phase. */
async function viewsIn({ model: { program }, exchanges, held }) {
  const views = [[], []];
  for (const made of exchanges.filter(({ name, params }) => name === "correlate" && params.stage % 2 === 0)) {
    const [{ slot }, stage] = [made.params, Number(made.params.stage)];
    const [chunk] = stageChunks(program, stage);
    const rounds = exchanges.filter(
      ({ name, params }) => name === "exchange" && params.slot === slot && params.stage === made.params.stage,
    );
    const asked = await Promise.all(rounds.map(({ route, body }) => contentOf(route, body)));
    const answered = await Promise.all(rounds.map(({ route, reply }) => contentOf(route, reply.body)));
    const { tables } = await contentOf(made.route, made.reply.body);
    for (const [side, id] of [made.from, made.to].entries()) {
      const { secret, choiceSeed, ...record } = held.get(`${id} ${slot}`);
      const operands = choiceSeed ? [toPlanes([stageChoiceMask(choiceSeed, program, stage)])] : [];
      const leg = record.slot.legs.find(({ cluster }) => id.startsWith(cluster));
      // A cluster's few chunks are one parcel.
      const stages = chunksIn(program, leg).map((each) => each.stage);
      const stock = held.get(`${id} slots/${slot}/stock/${stages[0]}/0`).stock[stages.indexOf(stage)];
      views[side].push({
        own: planesIn([(await randomPlanes(secret, side, chunk))[0], stock, ...operands]),
        tables: planesIn(side ? [] : tables),
        online: planesIn(
          (side ? asked : answered).flatMap(({ planes, shares }) => [planes, shares ?? new Uint8Array(0)]),
        ),
      });
    }
  }
  return views;
}

const areDependent = ({ own, tables, online }) =>
  !areIndependent(
    ...[
      [new Uint32Array(LANES / 32).fill(-1), ...own],
      [...tables, ...online],
    ].map((planes) => planes.map(asBits)),
  );

function distance(x, y) {
  let count = 0;
  for (let i = 0; i < x.length; i++) {
    let bits = x[i] ^ y[i];
    bits -= (bits >>> 1) & 0x55555555;
    bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
    count += Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
  }
  return count;
}

const TOO_FAR = range(0, LANES + 1).map((count) => isSurprising(count, LANES, 1 / 2));

/** Whether a plane that came online is biased, or like another. Over 2^22 pairs a false alarm is rarer than 2^-21. */
function areAlike({ own, online }) {
  const others = [new Uint32Array(LANES / 32), ...own, ...online];
  return online.some((plane) => others.some((other) => other !== plane && TOO_FAR[distance(plane, other)]));
}

/** Whatever hides the same bit in two runs of the circuit drops out here. */
function difference(x, y) {
  const xor = (part) => x[part].map((plane, k) => plane.map((word, i) => word ^ y[part][k][i]));
  return { own: xor("own"), online: xor("online") };
}

export async function flawsInShares(recording) {
  return (await viewsIn(recording)).flatMap((runs, side) => {
    if (runs.length < 3) throw new Error(`the recording has ${runs.length} runs of the wide circuit`);
    const twos = runs.flatMap((x, i) => runs.slice(0, i).map((y) => difference(x, y)));
    return [
      ...(runs.some(areDependent) ? [`the ${SIDES[side]} receives planes that are linearly dependent`] : []),
      ...(runs.some(areAlike) ? [`the ${SIDES[side]} receives a plane that it can predict`] : []),
      ...(twos.some(areAlike) ? [`the ${SIDES[side]} receives two planes under one mask`] : []),
    ];
  });
}
