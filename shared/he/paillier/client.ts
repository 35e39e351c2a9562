// The client's side of Paillier, with g = n + 1 and the factors of n to speed it up.
import { derive, freshSeed } from "../../base/random.ts";
import { inputSize, outputSize } from "../../model/conv.ts";
import { malformed } from "../frame.ts";
import { checkTensors } from "../jobs.ts";
import type { HeClient, HeKeys } from "../scheme.ts";
import { inverse, power } from "./numbers.ts";
import { boxesOf, indicesOf } from "./plan.ts";
import { sampleBelow } from "./sample.ts";
import { lowWordOfSlot, MODULUS_BITS, packSlots, SLOTS } from "./slots.ts";
import {
  readCiphertexts,
  readPublicKey,
  readSecretKey,
  writeCiphertexts,
  writePublicKey,
  writeSecretKey,
} from "./wire.ts";

export async function generateKeys(): Promise<HeKeys> {
  // The asynchronous generator starts threads from its own file, which a bundle or a single core breaks.
  const { generateRandomKeysSync } = await import("paillier-bigint");
  const { publicKey, privateKey } = generateRandomKeysSync(MODULUS_BITS, true);
  return { publicKey: writePublicKey(publicKey.n), secretKey: writeSecretKey(Reflect.get(privateKey, "_p")) };
}

export async function openClient(keys: HeKeys): Promise<HeClient> {
  const n = readPublicKey(keys.publicKey);
  const [p, q] = readSecretKey(keys.secretKey, n);
  const [pSquare, qSquare, nSquare, lambda] = [p * p, q * q, n * n, (p - 1n) * (q - 1n)];
  const [mu, pSquareInverse] = [inverse(lambda, n), inverse(pSquare, qSquare)];
  if (!mu || !pSquareInverse) throw malformed("Paillier secret key", "does not hold a Paillier prime");
  const { PrivateKey, PublicKey } = await import("paillier-bigint");
  const privateKey = new PrivateKey(lambda, mu, new PublicKey(n, n + 1n), p, q);

  const encrypt = (message: bigint, seed: Uint8Array): bigint => {
    // Modulo p^2 the n-th powers are the p-th powers, so this is a uniform n-th power at a quarter of the work.
    const atP = power(sampleBelow(derive(seed, "p"), p), p, pSquare);
    const atQ = power(sampleBelow(derive(seed, "q"), q), q, qSquare);
    const pad = atP + pSquare * (((atQ - (atP % qSquare) + qSquare) * pSquareInverse) % qSquare);
    return ((1n + ((message + n) % n) * n) * pad) % nSquare;
  };

  return {
    async encrypt({ conv, index }, masks, seed = freshSeed()) {
      checkTensors("masks", masks, inputSize(conv), SLOTS);
      const indices = indicesOf(boxesOf(conv, index).inputs, conv.rows.input, conv.columns.input);
      const ciphertexts = indices.map((at) =>
        encrypt(packSlots(masks.map((mask) => BigInt(mask[at] | 0))), derive(seed, at)),
      );
      return writeCiphertexts("Paillier request", ciphertexts);
    },

    decrypt({ conv, index }, reply, outputs) {
      checkTensors("outputs", outputs, outputSize(conv), SLOTS);
      const indices = indicesOf(boxesOf(conv, index).outputs, conv.rows.output, conv.columns.output);
      const ciphertexts = readCiphertexts("Paillier reply", reply, indices.length, n);
      if (ciphertexts.some((value) => value % p === 0n || value % q === 0n)) {
        throw malformed("Paillier reply", "has a number that is no ciphertext");
      }
      for (const [i, ciphertext] of ciphertexts.entries()) {
        const packed = privateKey.decrypt(ciphertext);
        for (const [slot, output] of outputs.entries()) output[indices[i]] = lowWordOfSlot(packed, slot);
      }
    },

    close() {},
  };
}
