import { expect, test } from "vitest";
import { load, save, WordsSchema } from "../../../shared/storage/blobs.ts";

test("a stored value is refused under any key but its own", async () => {
  const values = new Map();
  const blobs = { get: async (key) => values.get(key), put: async (key, value) => values.set(key, value.slice()) };
  await save(blobs, "here", { words: Uint32Array.of(1, 2) });
  values.set("there", values.get("here"));
  expect((await load(blobs, "here", WordsSchema)).words).toEqual(Uint32Array.of(1, 2));
  await expect(load(blobs, "there", WordsSchema)).rejects.toMatchObject({ code: "damaged" });
});
