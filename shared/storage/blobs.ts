// Stored material is in the binary format, so it carries a version and a checksum.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { discard } from "../base/ring.ts";
import { words } from "../base/schema.ts";
import { decode, encode } from "../wire/codec.ts";

/** Large, immutable values: R2 or KV. */
export interface Blobs {
  get(key: string): Promise<Uint8Array | undefined>;
  put(key: string, value: Uint8Array): Promise<void>;
  deleteUnder(prefix: string): Promise<void>;
}

/** R2, whose listings are consistent. */
export interface ListedBlobs extends Blobs {
  keysUnder(prefix: string): Promise<string[]>;
}

/** Whatever an engine stores for a slot lies under this, and is deleted with the slot. */
export const slotPrefix = (slot: string): string => `slots/${slot}/`;

export const WordsSchema = v.object({ words });

export async function save(blobs: Blobs, key: string, value: object): Promise<void> {
  const message = await encode({ ...value, storedAs: key });
  await blobs.put(key, message);
  discard(message);
}

export function decodeStored<S extends v.GenericSchema>(
  schema: S,
  stored: Uint8Array | undefined,
  what: string,
): Promise<v.InferOutput<S>> {
  if (!stored) throw new PrivateMdiError("not-found", `${what} is not here`);
  return decode(schema, stored, what, "damaged");
}

/** Checks the key that `save` wrote into the value: an intact value under the wrong key would give a wrong answer. */
export async function load<S extends v.ObjectSchema<v.ObjectEntries, undefined>>(
  blobs: Blobs,
  key: string,
  schema: S,
): Promise<v.InferOutput<S>> {
  const placed = v.object({ ...schema.entries, storedAs: v.literal(key) });
  return decodeStored(placed, await blobs.get(key), `the stored ${key}`) as Promise<v.InferOutput<S>>;
}
