import { bytesToHex } from "@noble/hashes/utils.js";
import { freshSeed } from "./random.ts";
import { matching } from "./schema.ts";

/** What an operator calls a model, a cluster or a client. */
export const NameSchema = matching(/^[a-z0-9][a-z0-9-]{0,39}$/);

/** 96 bits in hex: a model's version, a sharing, or an HE key. */
export const IdSchema = matching(/^[0-9a-f]{24}$/);
export const freshId = (): string => bytesToHex(freshSeed(12));
