// Whatever happens to a file, a reader gives whole, finite samples or a refusal.
import * as fc from "fast-check";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { readClassNames, readPresentation } from "../../inputs/samples.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { exif, file, floats, greyJpeg, npy, png, pngChunk, range, rows } from "./fixtures.ts";

const RUNS = { seed: 1, numRuns: 100 };
const NAMED = { features: ["a", "b", "c", "d"] };
const CSV = 'Title\nid;a;b;c;d\n"x";1,5;2;3;4\n# note\ny;5;6;7.000;8\n';
const RECORDS = '{"data":[{"a":1,"b":2,"c":"3","d":4},{"a":[5],"b":[6],"c":[7],"d":{"0":8}}]}';
const SPLIT = '{"columns":["a","b","c","d"],"data":[[1,2,3,4]]}\n{"shape":[4],"data":[1,2,3,4]}\n[[1,2,3,4]]';

const edit = fc.record({
  at: fc.nat(10_000),
  remove: fc.constantFrom(0, 1, 1, 1, 5, 10_000),
  insert: fc.array(fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('09,;."\n#[]{}:'))), { maxLength: 2 }),
});

function survives(original, read) {
  const property = fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 3 }), async (edits) => {
    const bytes = [...Buffer.from(original)];
    for (const { at, remove, insert } of edits) bytes.splice(at % (bytes.length + 1), remove, ...insert);
    await read(Buffer.from(bytes)).catch((error) => {
      if (!(error instanceof PrivateMdiError && error.code === "bad-input")) throw error;
    });
  });
  return fc.assert(property, RUNS);
}

const picture = {
  width: 2,
  height: 2,
  lines: [
    [1, 2],
    [3, 4],
  ],
  chunks: [pngChunk("eXIf", exif(6))],
};

test.each([
  [".npy", npy(">i2", [2, 2, 2], Buffer.from(range(16)), { fortran: true }), [2, 2]],
  ["JPEG", greyJpeg(8, 8, (x, y) => x * y, 6), [2, 2]],
  ["CSV", CSV, [4]],
  ["CSV with features", CSV, [4], NAMED],
  ["UTF-16", Buffer.from(`\uFEFF${CSV}`, "utf16le"), [4]],
  ["JSON records", RECORDS, [4], NAMED],
  ["JSON Lines", SPLIT, [4]],
])("damaged %s", async (_name, original, shape, presentation) => {
  expect(await rows(original, shape, presentation)).not.toHaveLength(0);
  await survives(original, async (bytes) => {
    for (const row of await rows(bytes, shape, presentation)) expect(row.filter(Number.isFinite)).toHaveLength(4);
  });
});

test.each([
  [".npz", zipSync({ "x.npy": floats([2, 2], range(4)) }, { mtime: "2020-01-02" })],
  ["PNG", png(picture)],
])("damaged %s, which has checksums, never gives other values", async (_name, original) => {
  const clean = await rows(original, [2, 2]);
  await survives(original, async (bytes) => expect(await rows(bytes, [2, 2])).toEqual(clean));
});

test("a PNG with right checksums and any header", () => {
  const parts = fc.record({
    width: fc.nat(3),
    height: fc.nat(3),
    depth: fc.constantFrom(0, 1, 3, 8, 16),
    colourType: fc.nat(6),
    interlaced: fc.nat(2),
  });
  const property = fc.asyncProperty(parts, async (header) => {
    const outcome = await rows(png({ ...picture, ...header }), [2, 2]).catch((error) => error);
    return outcome instanceof Error ? outcome.code === "bad-input" : outcome[0].every(Number.isFinite);
  });
  return fc.assert(property, RUNS);
});

test.each([
  ["presentation", '{"classes":["a"],"image":{"mean":[1,2,3],"resize":"crop"}}', readPresentation],
  ["class names", '{"classes":{"0":"a","b":1}}', readClassNames],
])("damaged %s", (_name, original, read) => survives(original, (bytes) => read(file(bytes))));
