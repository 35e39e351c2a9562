// Paillier, the scheme that the paper cites. One ciphertext for each value, so it suits small models.
import type { HeScheme } from "../scheme.ts";
import { generateKeys, openClient } from "./client.ts";
import { evaluate } from "./cloud.ts";
import { jobs } from "./plan.ts";
import { SLOTS } from "./slots.ts";

export const paillier: HeScheme = { ticketsPerRequest: SLOTS, jobs, generateKeys, openClient, evaluate };
