// The cloud's side of Paillier: each output is a product of powers of the inputs, times a fresh encryption.
import { Cache } from "../../base/cache.ts";
import { spans } from "../../base/counting.ts";
import { derive, expandWords } from "../../base/random.ts";
import { type Conv, fanIn, outputSize, TILE_WEIGHTS } from "../../model/conv.ts";
import { malformed } from "../frame.ts";
import { channelsRead, checkTensors, checkTicketOutputs, integersIn, readFilters } from "../jobs.ts";
import type { Evaluation } from "../scheme.ts";
import { flawIn } from "./modulus.ts";
import { inverses, multiPower, power } from "./numbers.ts";
import { boxesOf, indicesOf, positionsRead } from "./plan.ts";
import { sampleBelow, sampleCover } from "./sample.ts";
import { packSlots, SLOTS, SUM_OFFSET } from "./slots.ts";
import { readCiphertexts, readPublicKey, writeCiphertexts } from "./wire.ts";

const checked = new Cache<string>(64);

async function checkModulus(n: bigint): Promise<void> {
  const flaw = await checked.get(n.toString(16), () => flawIn(n) ?? "");
  if (flaw) throw malformed("Paillier public key", flaw);
}

export async function evaluate(evaluation: Evaluation): Promise<Uint8Array> {
  const { job, addends } = evaluation;
  const { conv } = job;
  checkTicketOutputs(evaluation.ticketOutputs);
  checkTensors("addends", addends, outputSize(conv), SLOTS);
  const { inputs, outputs } = boxesOf(conv, job.index);
  const n = readPublicKey(evaluation.publicKey);
  await checkModulus(n);
  const square = n * n;
  const inputIndices = indicesOf(inputs, conv.rows.input, conv.columns.input);
  const ciphertexts = readCiphertexts("Paillier request", evaluation.request, inputIndices.length, n);
  const negated = inverses(ciphertexts, square);
  if (!negated) throw malformed("Paillier request", "has a number that is no ciphertext");
  const places = new Map(inputIndices.map((index, place) => [index, place]));

  const sumOf = (filter: Int32Array, read: number[]): bigint => {
    const [bases, exponents]: [bigint[], number[]] = [[], []];
    read.forEach((index, tap) => {
      const place = places.get(index);
      if (place === undefined) return;
      bases.push((filter[tap] < 0 ? negated : ciphertexts)[place]);
      exponents.push(Math.abs(filter[tap]));
    });
    return multiPower(bases, exponents, square);
  };

  const results: bigint[] = [];
  const [first] = outputs.channels;
  for (const { from, to } of spans(outputs.channels.length, Math.max(1, Math.floor(TILE_WEIGHTS / fanIn(conv))))) {
    const filters = await readFilters(evaluation, { from: first + from, to: first + to });
    for (const [i, filter] of filters.entries()) {
      const channel = first + from + i;
      for (const row of outputs.rows) {
        for (const column of outputs.columns) {
          const at = (channel * conv.rows.output + row) * conv.columns.output + column;
          const addend = encryptAddend(
            n,
            addends.map((ticket) => ticket[at]),
            derive(evaluation.seed, "paillier", at),
          );
          results.push((sumOf(filter, inputsRead(conv, channel, row, column)) * addend) % square);
        }
      }
    }
  }
  return writeCiphertexts("Paillier reply", results);
}

/** The input that each tap of one output reads, or -1 for padding. */
function inputsRead(conv: Conv, channel: number, row: number, column: number): number[] {
  const [height, width] = [conv.rows.input, conv.columns.input];
  const [rows, columns] = [positionsRead(conv.rows, row), positionsRead(conv.columns, column)];
  return integersIn(channelsRead(conv, { from: channel, to: channel + 1 })).flatMap((input) =>
    rows.flatMap((y) =>
      columns.map((x) => (y < 0 || y >= height || x < 0 || x >= width ? -1 : (input * height + y) * width + x)),
    ),
  );
}

/** A fresh encryption of each ticket's addend under its cover. Adding it also re-randomises the sum. */
function encryptAddend(n: bigint, addends: number[], seed: Uint8Array): bigint {
  // An unused packing slot gets a random addend. Otherwise a client could fill it and read `M r` there unmasked.
  const words = expandWords(derive(seed, "spare"), SLOTS);
  words.set(addends);
  const slots = Array.from(
    words,
    (word, slot) => (sampleCover(derive(seed, "cover", slot)) << 32n) + SUM_OFFSET + BigInt(word),
  );
  return (1n + packSlots(slots) * n) * power(sampleBelow(derive(seed, "pad"), n), n, n * n);
}
