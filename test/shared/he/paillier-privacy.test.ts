// What the holder of the secret key can learn from a reply. Each check also runs with its protection mocked away.
import { PrivateKey, PublicKey } from "paillier-bigint";
import { afterEach, expect, test, vi } from "vitest";
import { expandWords } from "../../../shared/base/random.ts";
import { inverse } from "../../../shared/he/paillier/numbers.ts";
import { sampleBelow, sampleCover } from "../../../shared/he/paillier/sample.ts";
import { lowWordOfSlot, SLOT_BITS, SLOTS, SUM_OFFSET } from "../../../shared/he/paillier/slots.ts";
import { readCiphertexts, readPublicKey, readSecretKey } from "../../../shared/he/paillier/wire.ts";
import { heScheme } from "../../../shared/he/schemes.ts";
import { dense } from "../../../shared/model/conv.ts";
import { evaluationOf, quickKeys, stageOf } from "./helpers.ts";

vi.mock("../../../shared/he/paillier/sample.ts", { spy: true });
vi.mock("../../../shared/base/random.ts", { spy: true });

const paillier = heScheme("paillier");
const WEIGHT = 2 ** 31 - 1;
const stage = stageOf(dense(1, 1), { tickets: SLOTS, weights: Int32Array.of(WEIGHT) });
const keys = await quickKeys("paillier");
const n = readPublicKey(keys.publicKey);
const [p, q] = readSecretKey(keys.secretKey, n);
const lambda = (p - 1n) * (q - 1n);
const privateKey = new PrivateKey(lambda, inverse(lambda, n), new PublicKey(n, n + 1n), p, q);
const request = await (await paillier.openClient(keys)).encrypt({ conv: stage.conv, index: 0 }, stage.masks);
afterEach(() => vi.resetAllMocks());

async function reply(addends = stage.addends) {
  const bytes = await paillier.evaluate({ ...evaluationOf(stage, keys, request), addends });
  return readCiphertexts("Paillier reply", bytes, 1, n)[0];
}

test("the bits above an output hide the integer sum", async () => {
  const distances = async () => {
    const packed = privateKey.decrypt(await reply());
    return stage.masks.map(([mask], slot) => {
      const sum = BigInt(WEIGHT) * BigInt(mask | 0) + BigInt(stage.addends[slot][0]);
      return BigInt.asUintN(SLOT_BITS, packed >> BigInt(slot * SLOT_BITS)) - SUM_OFFSET - sum;
    });
  };
  const covered = await distances();
  // A sum spans 63 bits.
  expect(covered.every((distance) => distance > 2n ** (63n + 40n))).toBe(true);
  expect(covered.some((distance) => distance > 2n ** (63n + 61n))).toBe(true);
  expect(new Set(covered).size).toBe(SLOTS);

  vi.mocked(sampleCover).mockReturnValue(0n);
  expect(await distances()).toEqual(Array(SLOTS).fill(0n));
});

test("a reply is re-randomised, so a client cannot test a guess of the weights against it", async () => {
  const guess = privateKey.publicKey.multiply(readCiphertexts("Paillier request", request, 1, n)[0], BigInt(WEIGHT));
  expect((await reply()) % n).not.toBe(guess % n);

  vi.mocked(sampleBelow).mockReturnValue(1n);
  expect((await reply()) % n).toBe(guess % n);
});

test("slots for which the cloud has no ticket show no bare product", async () => {
  const bare = async () => {
    const packed = privateKey.decrypt(await reply(stage.addends.slice(0, 1)));
    return stage.masks.filter(([mask], slot) => lowWordOfSlot(packed, slot) === Math.imul(WEIGHT, mask) >>> 0).length;
  };
  expect(await bare()).toBe(0);

  vi.mocked(expandWords).mockImplementation((_, length) => new Uint32Array(length));
  expect(await bare()).toBe(SLOTS - 1);
});
