// A sum of products would reveal the weights to the client, who has the secret key. This re-randomises it and floods
// its noise, so that the client learns only the outputs.
import type { Ciphertext } from "node-seal/allows";
import { derive } from "../../base/random.ts";
import type { Outputs } from "./coefficients.ts";
import { DEGREE } from "./parameters.ts";
import { addMessage, setSmall } from "./residues.ts";
import { sampleError, sampleFlood, sampleTernary } from "./sample.ts";
import { type Scope, type SealWrapper, scoped } from "./seal-wrapper.ts";
import { writeResult } from "./wire.ts";

export interface Result extends Outputs {
  /** The secret source of this result's randomness. */
  seed: Uint8Array;
  /** Its place in the reply. */
  bytes: Uint8Array;
}

/** The public key times a fresh ternary polynomial. With the errors that `finish` adds, it is an encryption of zero. */
export function blindingOf(seal: SealWrapper, scope: Scope, publicKey: Ciphertext, { seed }: Result): Ciphertext {
  return scoped((temporary) =>
    seal.product(scope, publicKey, seal.factor(temporary, sampleTernary(derive(seed, "blinding")))),
  );
}

/** Adds the addend and the errors to a sum that began as `blindingOf`, and writes it modulo the reply's one prime. */
export function finish(seal: SealWrapper, sum: Ciphertext, addend: Uint32Array, result: Result): void {
  const { seed, positions, indices, bytes } = result;
  const { evaluator } = seal;
  const message = new Int32Array(DEGREE);
  for (let i = 0; i < positions.length; i++) message[positions[i]] = addend[indices[i]];
  scoped((scope) => {
    // The rest of c0 is never sent, so it needs no error.
    const errors = seal.ciphertext(scope, "coefficients", (c0, c1) => {
      sampleFlood(derive(seed, "flood"), positions, c0);
      addMessage(c0, message);
      setSmall(c1, sampleError(derive(seed, "error")));
    });
    evaluator.cipherTransformFromNttInplace(sum);
    evaluator.addInplace(sum, errors);
  });
  seal.switchToReply(sum);
  writeResult(bytes, positions, ...seal.polynomials(sum));
}
