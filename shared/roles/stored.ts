// Stored material is in the binary format, so it carries a version and a checksum.
import * as v from "valibot";
import { PrivateMdiError } from "../errors.ts";
import { discard } from "../ring.ts";
import { words } from "../schema.ts";
import { decode, encode } from "../wire/codec.ts";
import type { Blobs } from "./ports.ts";

export const WordsSchema = v.object({ words });

export async function save(blobs: Blobs, key: string, value: object): Promise<void> {
  const message = await encode(value);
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

export async function load<S extends v.GenericSchema>(blobs: Blobs, key: string, schema: S): Promise<v.InferOutput<S>> {
  return decodeStored(schema, await blobs.get(key), `the stored ${key}`);
}

/** The item that a path's number names. */
export function itemAt<T>(items: readonly (T | null | undefined)[], index: number, what: string): T {
  const item = items[index];
  if (item === undefined || item === null) throw new PrivateMdiError("not-found", `there is no ${what} ${index}`);
  return item;
}
