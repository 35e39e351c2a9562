import { createCipheriv } from "node:crypto";
import * as fc from "fast-check";
import * as v from "valibot";
import { expect, test } from "vitest";
import { decode, encode } from "../../../shared/wire/codec.ts";
import { alteredBytes, alteredJson, holds } from "../../support/damage.ts";

const VALUE = { name: "é", seed: Uint8Array.of(1, 2, 3), rows: [Uint32Array.of(2 ** 32 - 1, 5), new Uint32Array(0)] };
const read = (message, corrupt) => decode(v.unknown(), new Uint8Array(message), "the message", corrupt);
const message = await encode(VALUE);

// These three follow docs/wire-format.md, and share no code with the codec.
function sealed(content) {
  const cipher = createCipheriv("aes-128-gcm", Buffer.alloc(16), Buffer.alloc(12)).setAAD(content);
  return Buffer.concat([content, cipher.final(), cipher.getAuthTag()]);
}

const padded = (bytes) => Buffer.concat([bytes, Buffer.alloc(-bytes.length & 15)]);

function envelope(json, ...arrays) {
  const [text, raw] = [Buffer.from(json), Buffer.concat(arrays.map((hex) => padded(Buffer.from(hex, "hex"))))];
  const lengths = Buffer.from(Uint32Array.of(1, text.length, raw.length).buffer);
  return sealed(Buffer.concat([Buffer.from("PMDI"), lengths, padded(text), raw]));
}

const HEADER = { name: "é", seed: { $bytes: 3 }, rows: [{ $words: 2 }, { $words: 0 }] };
const ARRAYS = ["010203", "ffffffff05000000"];

test("a message is laid out as documented", async () => {
  expect(Buffer.from(message)).toEqual(envelope(JSON.stringify(HEADER), ...ARRAYS));
});

test("values come back as they were, also from a buffer that is not aligned", async () => {
  const leaf = fc.oneof(fc.uint8Array(), fc.uint32Array(), fc.string({ unit: "grapheme" }), fc.integer());
  const values = fc.dictionary(fc.constantFrom("a", "b", "c"), fc.oneof(leaf, fc.array(leaf)), {
    noNullPrototype: true,
  });
  const property = fc.asyncProperty(values, fc.nat(3), async (value, shift) => {
    const shifted = Uint8Array.from([...Array(shift).fill(0), ...(await encode(value))]).subarray(shift);
    expect(await decode(v.unknown(), shifted, "it")).toEqual(value);
  });
  await fc.assert(property, { seed: 1 });
});

test("no damaged message is read", async () => {
  expect(await holds(alteredBytes(message), read)).toEqual(["bad-checksum", "malformed", "unknown-version"]);
  expect(await holds(alteredBytes(message), (stored) => read(stored, "damaged"))).toEqual([
    "damaged",
    "unknown-version",
  ]);
  for (let length = 0; length < message.length; length++) {
    await expect(read(message.subarray(0, length))).rejects.toMatchObject({ name: "PrivateMdiError" });
  }
});

test("with its checksum repaired, a damaged message gives a value or a typed error", async () => {
  const behindChecksum = expect.arrayContaining(["malformed", "value"]);
  expect(await holds(alteredBytes(message.subarray(0, -16)).map(sealed), read)).toEqual(behindChecksum);
  const headers = alteredJson(HEADER).map((header) => envelope(JSON.stringify(header), ...ARRAYS));
  expect(await holds(headers, read)).toEqual(behindChecksum);
});

test("deep nesting is refused, and an unknown version by name", async () => {
  await expect(read(envelope("[".repeat(30_000) + "]".repeat(30_000)))).rejects.toThrow("nested too deeply");
  await expect(read(message.with(4, 7))).rejects.toMatchObject({
    code: "unknown-version",
    message: "the message has format version 7; this release reads 1",
  });
});
