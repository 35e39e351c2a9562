// The client's side of BFV: keys, encryption under the secret key, and decryption.
import { PrivateMdiError } from "../../base/errors.ts";
import { derive, freshSeed, SEED_BYTES } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { inputSize, outputSize } from "../../model/conv.ts";
import { bodyOf, closeFrame, cursor, FRAME_BYTES, openFrame } from "../frame.ts";
import { checkTensors, integersIn } from "../jobs.ts";
import type { HeClient, HeKeys } from "../scheme.ts";
import { inputCoefficients, outputsOf } from "./coefficients.ts";
import { AT, type Kernel, loadKernel, rowAt, tableAt } from "./kernel.ts";
import { layoutOf, ticketsTogether } from "./layout.ts";
import { DEGREE, MODULUS_LOW_WORD, PRIMES } from "./parameters.ts";
import { planOf } from "./plan.ts";
import { moveRows, row } from "./residues.ts";
import { sampleError, sampleTernary, sampleUniform } from "./sample.ts";
import { FRESH_BYTES, PUBLIC_KEY_BYTES, readResult, resultBytes, writeFresh } from "./wire.ts";

/** A secret key is the seed of its ternary polynomial. */
const SECRET_KEY_BYTES = FRAME_BYTES + SEED_BYTES;

export async function generateKeys(): Promise<HeKeys> {
  const kernel = await loadKernel();
  const [secretKey, publicKey] = [new Uint8Array(SECRET_KEY_BYTES), new Uint8Array(PUBLIC_KEY_BYTES)];
  bodyOf(secretKey).set(freshSeed());
  const secret = await secretOf(kernel, bodyOf(secretKey));
  await encrypt(kernel, () => kernel.put("secret", secret), new Int32Array(DEGREE), freshSeed(), bodyOf(publicKey));
  discard(secret);
  return { secretKey: closeFrame("BFV secret key", secretKey), publicKey: closeFrame("BFV public key", publicKey) };
}

export async function openClient(keys: HeKeys): Promise<HeClient> {
  const secretSeed = openFrame("BFV secret key", keys.secretKey, SECRET_KEY_BYTES);
  openFrame("BFV public key", keys.publicKey, PUBLIC_KEY_BYTES);
  const kernel = await loadKernel();
  let secret: Uint32Array | undefined = await secretOf(kernel, secretSeed);
  const useSecret = (): void => {
    if (!secret) throw new PrivateMdiError("bad-usage", "The BFV client is closed.");
    kernel.put("secret", secret);
  };
  return {
    async encrypt({ conv, index }, masks, seed = freshSeed()) {
      const plan = planOf(conv);
      checkTensors("masks", masks, inputSize(conv), ticketsTogether(plan));
      const { tiles, inputBlocks, requestBytes } = layoutOf(plan, index, masks.length);
      const request = new Uint8Array(requestBytes);
      const take = cursor(bodyOf(request));
      for (const block of integersIn(inputBlocks)) {
        for (const [k, tile] of tiles.entries()) {
          const message = inputCoefficients(plan, block, tile, masks[tile.ticket]);
          await encrypt(kernel, useSecret, message, derive(seed, block, k), take(FRESH_BYTES));
        }
      }
      return closeFrame("BFV request", request);
    },

    decrypt({ conv, index }, reply, outputs) {
      useSecret();
      const plan = planOf(conv);
      checkTensors("outputs", outputs, outputSize(conv), ticketsTogether(plan));
      const { tiles, passes, replyBytes } = layoutOf(plan, index, outputs.length);
      const take = cursor(openFrame("BFV reply", reply, replyBytes));
      for (const channels of passes.flat()) {
        for (const tile of tiles) {
          const { positions, indices } = outputsOf(plan, channels, tile);
          readResult(take(resultBytes(positions.length)), positions, kernel.words("c0"), row(kernel.words("c1"), 0));
          kernel.run.decrypt(kernel.put("positions", positions), positions.length, AT.c0, AT.c1, AT.secret, AT.tables);
          const values = kernel.words("positions");
          for (let i = 0; i < indices.length; i++) outputs[tile.ticket][indices[i]] = values[i];
          discard(positions, indices);
        }
      }
    },

    close() {
      if (secret) discard(secret);
      secret = undefined;
    },
  };
}

/** The secret polynomial, in NTT form. */
async function secretOf(kernel: Kernel, seed: Uint8Array): Promise<Uint32Array> {
  const small = kernel.put("small", await sampleTernary(seed));
  for (const prime of PRIMES.keys()) kernel.run.transformSmall(rowAt("secret", prime), small, tableAt(prime));
  return kernel.words("secret").slice();
}

/** Writes (c0, c1) = (round(Q message / 2^32) + error - a secret, a), in NTT form, and frees the message. */
async function encrypt(
  kernel: Kernel,
  useSecret: () => unknown,
  message: Int32Array,
  seed: Uint8Array,
  bytes: Uint8Array,
): Promise<void> {
  const publicSeed = derive(seed, "public");
  const [a, error] = await Promise.all([sampleUniform(publicSeed), sampleError(derive(seed, "error"))]);
  // Only now, since another client may have used the kernel meanwhile.
  useSecret();
  moveRows(a, kernel.words("c1"));
  const smalls = [kernel.put("small", message, DEGREE), kernel.put("small", error)];
  for (const prime of PRIMES.keys()) {
    const rows = (["c0", "c1", "secret"] as const).map((region) => rowAt(region, prime));
    kernel.run.encryptRow(...rows, ...smalls, MODULUS_LOW_WORD, tableAt(prime));
  }
  writeFresh(bytes, publicSeed, kernel.words("c0"));
  discard(message, error);
}
