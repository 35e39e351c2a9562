// BFV, with tensors packed into coefficients so that nothing is rotated.
import type { HeScheme } from "../scheme.ts";
import { generateKeys, openClient } from "./client.ts";
import { evaluate } from "./cloud.ts";
import { costOf, jobCount, ticketsTogether } from "./layout.ts";
import { NOISE_BITS, noiseBound } from "./parameters.ts";
import { planOf } from "./plan.ts";
import { PUBLIC_KEY_BYTES } from "./wire.ts";

export const bfv: HeScheme = {
  ticketsPerRequest: 1,
  publicKeyBytes: PUBLIC_KEY_BYTES,
  ticketsTogether: (conv) => ticketsTogether(planOf(conv)),
  jobs(conv, tickets) {
    const plan = planOf(conv);
    return Array.from({ length: jobCount(plan) }, (_, index) => costOf(plan, index, tickets));
  },
  exposure: (conv) => noiseBound(planOf(conv).blockOutputs) / 2 ** NOISE_BITS,
  generateKeys,
  openClient,
  evaluate,
};
