// What the two parties of a folded slot could work out beyond the messages, which test/system/views/ audits.
import { describe, expect, test } from "vitest";
import { range } from "../../../../shared/base/counting.ts";
import { expandBytes, expandWords, xorStream } from "../../../../shared/base/random.ts";
import { bitAt, xorInto } from "../../../../shared/base/ring.ts";
import { cutIntoChunks, wireBits } from "../../../../shared/engines/garbled/chunks.ts";
import { evaluate } from "../../../../shared/engines/garbled/evaluate.ts";
import { garble } from "../../../../shared/engines/garbled/garble.ts";
import { decryptingHash } from "../../../../shared/engines/garbled/hash.ts";
import { openReceiver, startReceiver } from "../../../../shared/engines/garbled/ot-receiver.ts";
import { openSender } from "../../../../shared/engines/garbled/ot-sender.ts";
import { offsetLabels } from "../../../../shared/engines/garbled/own-labels.ts";
import { spreadOffset } from "../../../../shared/kernels/labels.ts";
import { circuitFor } from "../../../../shared/model/circuits/catalogue.ts";
import { choiceMask } from "../../../../shared/model/masks.ts";
import { areIndependent, asBits, flawsOf } from "../../../system/views/statistics.ts";
import { seed, smallFolded } from "./pair.ts";

const delta = seed("delta").fill(1, 0, 1);
const circuit = circuitFor({ kind: "relu", bits: 10, shift: 3, width: 4 });
const blocksOf = (bytes) => range(0, bytes.length >> 4).map((k) => asBits(bytes.subarray(16 * k, 16 * k + 16)));

describe("the evaluator of one lane", () => {
  /** Whether the offset is no XOR of its labels, its gates' rows and its hashes. There are far fewer than 128 of those. */
  async function offsetStaysHidden(hash, run) {
    const chunk = smallFolded(cutIntoChunks(circuit, 1, run, "folded")[0]);
    const [a, b] = ["a", "b"].map((side) => expandBytes(seed(side, run), 16 * chunk.wires));
    const inputs = { chunk, a, b, hashSeed: seed("hash"), hash };
    const table = await garble(inputs, delta, expandWords(seed("rho"), 1));
    for (const [k, labels] of [a, b].entries()) offsetLabels(chunk, labels, delta, expandWords(seed(k, run), 1));
    const seen = [a, b, table.subarray(0, 32 * circuit.ands - 16 * chunk.folds.size)].flatMap(blocksOf);
    async function watched(key, kernels, heap) {
      const keyed = await hash(key, kernels, heap);
      return async (out, from, bytes) => {
        await keyed(out, from, bytes);
        seen.push(...blocksOf(heap.subarray(out, out + bytes)));
      };
    }
    await evaluate({ ...inputs, hash: watched }, table);
    expect(seen.length).toBeLessThan(80);
    return areIndependent(seen, [asBits(delta)]);
  }
  const inEveryRun = async (hash) =>
    (await Promise.all(range(0, 20).map((run) => offsetStaysHidden(hash, run)))).every(Boolean);

  test("cannot make the offset from what it holds", async () => {
    expect(await inEveryRun(decryptingHash)).toBe(true);
  });

  test("could if the hash were linear", async () => {
    const linear = (_key, _kernels, heap) => (out, from, bytes) => void heap.copyWithin(out, from, from + bytes);
    expect(await inEveryRun(linear)).toBe(false);
  });
});

describe("the garbler's labels of B", () => {
  const chunks = [0, 1].map((stage) => cutIntoChunks(circuit, 50, stage, "folded")[0]);
  const both = { ofFalse: expandBytes(seed(0), 2048), ofTrue: expandBytes(seed(1), 2048) };
  const seeds = both.ofFalse.map((byte, i) => (bitAt(delta, i >> 4) ? both.ofTrue[i] : byte));
  const [setup, choiceSeed] = [{ mode: "folded" }, seed("e")];
  const start = () => startReceiver({ stretch: async () => both }, "slot", setup);

  /** Every slot here has the same base OTs and the same seed of `e`, so labels that followed from those would repeat. */
  async function stock(state, chunk, alter = (reply) => reply, secret = seed("secret")) {
    const [receiver, bound] = [await openReceiver(state, "slot", choiceSeed), []];
    const slots = { bind: (_slot, _step, request) => bound.push(String(request)) };
    const sender = openSender({ setup, seeds }, { slots, slot: "slot", delta, secret });
    const ofFalse = await sender.falseLabels(chunk, { call: async () => alter(await receiver.extend(chunk)) });
    const shift = sender.shiftOf(chunk);
    return { ofFalse, unshifted: xorStream(shift, ofFalse), chosen: await receiver.labels(chunk, shift), bound };
  }
  async function flaws(states, some) {
    const made = await Promise.all(states.flatMap((state) => some.map((chunk) => stock(state, chunk))));
    return flawsOf(
      "B's",
      made.map(({ unshifted }) => ["labels", unshifted]),
    );
  }

  test("differ from the evaluator's by the offset where e has a 1", async () => {
    const [chunk] = chunks;
    const { ofFalse, chosen } = await stock(await start(), chunk);
    const e = wireBits(chunk, choiceMask(choiceSeed, chunk));
    expect(xorInto(ofFalse, chosen)).toEqual(spreadOffset(delta, e, chunk.wires).slice());
  });

  test("are uniform and fresh, so that they hide e", async () => {
    expect(await flaws([await start(), await start()], chunks)).toEqual([]);
  });

  test("would repeat if a seed served two slots, or a stream two chunks", async () => {
    const state = await start();
    expect(await flaws([state, state], chunks.slice(1))).toContain("B's labels repeats");
    expect(await flaws([state], [chunks[0], { ...chunks[1], stream: chunks[0].stream }])).toContain(
      "B's labels repeats",
    );
  });

  test("cannot be picked by an evaluator, whose corrections here would make them all zero", async () => {
    const state = await start();
    const receiver = await openReceiver(state, "slot", choiceSeed);
    const picked = async (chunk, secret) => {
      const own = xorStream(seed("any"), await receiver.labels(chunk, seed("any")));
      const toZero = (reply) => ({ ...reply, corrections: xorInto(reply.corrections, own) });
      const { ofFalse, unshifted } = await stock(state, chunk, toZero, secret);
      const offsets = spreadOffset(delta, wireBits(chunk, choiceMask(choiceSeed, chunk)), chunk.wires);
      expect(xorInto(unshifted, offsets).some(Boolean)).toBe(false);
      return ["labels", xorInto(ofFalse, offsets)];
    };
    const held = [];
    for (const secret of ["one", "two"]) for (const chunk of chunks) held.push(await picked(chunk, seed(secret)));
    expect(flawsOf("the evaluator's", held)).toEqual([]);
  });

  test("are refused without their shift", async () => {
    const receiver = await openReceiver(await start(), "slot", choiceSeed);
    await expect(receiver.labels(chunks[0])).rejects.toMatchObject({ code: "malformed" });
  });

  test.for(["matrix", "corrections"])("are bound to the %s", async (field) => {
    const state = await start();
    const altered = (reply) => ({ ...reply, [field]: reply[field].with(-1, reply[field].at(-1) ^ 1) });
    const [first, again, other] = await Promise.all(
      [undefined, undefined, altered].map((alter) => stock(state, chunks[0], alter)),
    );
    expect(again.bound).toEqual(first.bound);
    expect(other.bound).not.toEqual(first.bound);
  });
});
