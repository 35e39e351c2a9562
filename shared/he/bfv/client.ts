// The client's side of BFV: keys, encryption under the secret key, and decryption.
import type { Plaintext } from "node-seal/allows";
import { PrivateMdiError } from "../../base/errors.ts";
import { derive, freshSeed, SEED_BYTES } from "../../base/random.ts";
import { inputSize, outputSize } from "../../model/conv.ts";
import { bodyOf, closeFrame, cursor, FRAME_BYTES, openFrame } from "../frame.ts";
import { checkTensors, integersIn } from "../jobs.ts";
import type { HeClient, HeKeys } from "../scheme.ts";
import { inputCoefficients, outputsOf } from "./coefficients.ts";
import { layoutOf } from "./layout.ts";
import { DEGREE } from "./parameters.ts";
import { planOf } from "./plan.ts";
import { addMessage, setSmall } from "./residues.ts";
import { sampleError, sampleTernary, sampleUniform } from "./sample.ts";
import { loadSealWrapper, Scope, type SealWrapper, scoped } from "./seal-wrapper.ts";
import { FRESH_BYTES, PUBLIC_KEY_BYTES, readResult, resultBytes, writeFresh } from "./wire.ts";

/** A secret key is the seed of its ternary polynomial. */
const SECRET_KEY_BYTES = FRAME_BYTES + SEED_BYTES;

export async function generateKeys(): Promise<HeKeys> {
  const seal = await loadSealWrapper();
  const [secretKey, publicKey] = [new Uint8Array(SECRET_KEY_BYTES), new Uint8Array(PUBLIC_KEY_BYTES)];
  bodyOf(secretKey).set(freshSeed());
  scoped((scope) => {
    const secret = seal.factor(scope, sampleTernary(bodyOf(secretKey)));
    encrypt(seal, secret, new Int32Array(DEGREE), freshSeed(), bodyOf(publicKey));
  });
  return { secretKey: closeFrame("BFV secret key", secretKey), publicKey: closeFrame("BFV public key", publicKey) };
}

export async function openClient(keys: HeKeys): Promise<HeClient> {
  const ternary = sampleTernary(openFrame("BFV secret key", keys.secretKey, SECRET_KEY_BYTES));
  openFrame("BFV public key", keys.publicKey, PUBLIC_KEY_BYTES);
  const seal = await loadSealWrapper();
  const lifetime = new Scope();
  const secret = seal.factor(lifetime, ternary);
  const decryptor = seal.decryptor(lifetime, ternary);
  const checkOpen = (): void => {
    if (secret.isDeleted()) throw new PrivateMdiError("bad-usage", "The BFV client is closed.");
  };
  return {
    encrypt({ conv, index }, masks, seed = freshSeed()) {
      checkOpen();
      checkTensors("masks", masks, inputSize(conv), 1);
      const plan = planOf(conv);
      const { tiles, inputBlocks, requestBytes } = layoutOf(plan, index);
      const request = new Uint8Array(requestBytes);
      const take = cursor(bodyOf(request));
      for (const block of integersIn(inputBlocks)) {
        for (const [k, tile] of tiles.entries()) {
          const message = inputCoefficients(plan, block, tile, masks[0]);
          encrypt(seal, secret, message, derive(seed, block, k), take(FRESH_BYTES));
        }
      }
      return closeFrame("BFV request", request);
    },

    decrypt({ conv, index }, reply, outputs) {
      checkOpen();
      checkTensors("outputs", outputs, outputSize(conv), 1);
      const plan = planOf(conv);
      const { tiles, passes, replyBytes } = layoutOf(plan, index);
      const take = cursor(openFrame("BFV reply", reply, replyBytes));
      for (const channels of passes.flat()) {
        for (const tile of tiles) {
          const { positions, indices } = outputsOf(plan, channels, tile);
          const bytes = take(resultBytes(positions.length));
          const values = scoped((scope) => {
            const result = seal.ciphertext(scope, "reply", (c0, c1) => readResult(bytes, positions, c0, c1));
            return seal.decrypt(scope, decryptor, result, positions);
          });
          for (let i = 0; i < indices.length; i++) outputs[0][indices[i]] = Math.round(values[i]);
        }
      }
    },

    close: () => lifetime.close(),
  };
}

/**
 * Writes (c0, c1) = (round(Q message / 2^32) + error - a secret, a). Unlike SEAL's encryptor this draws `a` in NTT
 * form and sends c0 in it, so the cloud transforms nothing to read a request.
 */
function encrypt(seal: SealWrapper, secret: Plaintext, message: Int32Array, seed: Uint8Array, bytes: Uint8Array): void {
  const { evaluator } = seal;
  const publicSeed = derive(seed, "public");
  scoped((scope) => {
    const body = seal.ciphertext(scope, "coefficients", (c0) => {
      setSmall(c0, sampleError(derive(seed, "error")));
      addMessage(c0, message);
    });
    evaluator.cipherTransformToNttInplace(body);
    const pad = seal.ciphertext(scope, "ntt", (c0) => sampleUniform(publicSeed, c0));
    evaluator.multiplyPlainInplace(pad, secret);
    evaluator.subInplace(body, pad);
    writeFresh(bytes, publicSeed, seal.polynomials(body)[0]);
  });
}
