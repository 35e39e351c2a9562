// A sum of products would reveal the weights to the client, who has the secret key. This re-randomises it and floods
// its noise, so that the client learns only the outputs.
import { derive } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import type { Outputs } from "./coefficients.ts";
import { AT, type Kernel, rowAt, tableAt } from "./kernel.ts";
import { DEGREE, FLOOD_BITS, MODULUS_LOW_WORD, PRIMES } from "./parameters.ts";
import { row } from "./residues.ts";
import { sampleError, sampleFlood, sampleTernary } from "./sample.ts";
import { writeResultC0, writeResultC1 } from "./wire.ts";

export interface Result {
  outputs(): Outputs;
  addend: Uint32Array;
  /** The secret source of this result's randomness. */
  seed: Uint8Array;
  /** Its place in the reply. */
  bytes: Uint8Array;
}

const EVERYWHERE = Int32Array.from({ length: DEGREE }, (_, i) => i);

/** The public key times this, with the errors that are added below, is a fresh encryption of zero. */
export const sampleBlinding = ({ seed }: Result): Promise<Int32Array> => sampleTernary(derive(seed, "blinding"));

/**
 * Each draws the randomness for one polynomial of a result. What it gives then takes that polynomial of a blinded sum
 * from the kernel's region `c0`, and writes it modulo the reply's prime.
 */
export const FINISH: Record<"c0" | "c1", (kernel: Kernel, result: Result) => Promise<() => void>> = {
  // The rest of c0 is never sent, so it needs no error.
  async c0(kernel, { outputs, addend, seed, bytes }) {
    const { positions, indices } = outputs();
    const flood = await sampleFlood(derive(seed, "flood"), positions.length);
    return () => {
      const message = kernel.small(0);
      for (let i = 0; i < indices.length; i++) message[i] = addend[indices[i]];
      const added = [kernel.put("positions", positions), positions.length, AT.small, kernel.put("floods", flood)];
      for (const prime of PRIMES.keys()) {
        kernel.run.addFlood(rowAt("c0", prime), ...added, FLOOD_BITS - 1, MODULUS_LOW_WORD, tableAt(prime));
      }
      writeResultC0(bytes, positions, switchToReply(kernel, positions));
      discard(flood, positions, indices);
    };
  },

  async c1(kernel, { seed, bytes }) {
    const error = await sampleError(derive(seed, "error"));
    return () => {
      for (const prime of PRIMES.keys()) kernel.run.addSmall(rowAt("c0", prime), kernel.put("small", error));
      writeResultC1(bytes, switchToReply(kernel, EVERYWHERE));
      discard(error);
    };
  },
};

function switchToReply(kernel: Kernel, positions: Int32Array): Uint32Array {
  kernel.run.switchDown(AT.c0, kernel.put("positions", positions), positions.length, AT.tables);
  return row(kernel.words("c0"), 0);
}
