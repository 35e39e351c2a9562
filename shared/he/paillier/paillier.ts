// Paillier, the scheme that the paper cites. One ciphertext for each value, so it suits small models.

import { FRAME_BYTES } from "../frame.ts";
import type { HeScheme } from "../scheme.ts";
import { generateKeys, openClient } from "./client.ts";
import { evaluate } from "./cloud.ts";
import { jobs } from "./plan.ts";
import { MODULUS_BYTES, SLOTS } from "./slots.ts";

export const paillier: HeScheme = {
  ticketsPerRequest: SLOTS,
  publicKeyBytes: FRAME_BYTES + MODULUS_BYTES,
  ticketsTogether: () => SLOTS,
  jobs,
  exposure: () => 1,
  generateKeys,
  openClient,
  evaluate,
};
