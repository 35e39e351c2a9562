import { zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { readNpy } from "../../inputs/npy.ts";
import { readSamples } from "../../inputs/samples.ts";
import { sizeOf } from "../../shared/base/counting.ts";
import { expectRefusal, file, floats, npy, range, read, rows } from "./fixtures.ts";

const hex = (text) => Buffer.from(text, "hex");

describe(".npy", () => {
  test.each([
    ["|b1", "0001", [0, 1]],
    ["|i1", "ff7f", [-1, 127]],
    ["|u1", "ff7f", [255, 127]],
    ["<i2", "feff0001", [-2, 256]],
    [">u2", "fffe0001", [65534, 1]],
    [">i4", "fffffffe00000100", [-2, 256]],
    ["<u4", "ffffffff00010000", [2 ** 32 - 1, 256]],
    ["<i8", "feffffffffffffff0000000001000000", [-2, 2 ** 32]],
    [">u8", "80000000000000000000000000000001", [2 ** 63, 1]],
    ["<f2", "00c10100", [-2.5, 2 ** -24]],
    [">f2", "7bfffc00", [65504, Number.NEGATIVE_INFINITY]],
    [">f4", "3fc00000c0200000", [1.5, -2.5]],
    [">f8", "3ff8000000000000c004000000000000", [1.5, -2.5]],
  ])("reads %s", (descr, body, values) => {
    for (const version of [1, 2, 3]) expect([...readNpy(npy(descr, [2], hex(body), { version })).data]).toEqual(values);
  });

  test("turns Fortran order into C order", () => {
    const { shape, data } = readNpy(npy("|u1", [2, 3, 2], Buffer.from(range(12)), { fortran: true }));
    expect([shape, [...data]]).toEqual([
      [2, 3, 2],
      [0, 6, 2, 8, 4, 10, 1, 7, 3, 9, 5, 11],
    ]);
  });

  test.each([
    [npy("<c8", [1], Buffer.alloc(8)), /complex numbers/],
    [npy("|O", [1], Buffer.alloc(8)), /Python objects/],
    [npy("<f4", [10 ** 9, 4], Buffer.alloc(16)), /cut short.*16000000000 bytes/],
    [Buffer.concat([floats([4], range(4)), floats([4], range(4))]), /several saves/],
    [npy("<f4", [4], Buffer.alloc(16), { version: 4 }), /version 4/],
    [floats([0, 4], []), /empty/],
    [floats([2, 4], [...range(7), Number.NaN]), /sample 1: value 3 is NaN/],
  ])("refuses bad array %#", (bytes, message) => expectRefusal(read(bytes, [4]), message));
});

describe("shapes", () => {
  test.each([
    [[2, 3], [1, 2, 3], 1],
    [[1, 1, 2, 3], [1, 2, 3], 1],
    [[5, 2, 3, 1], [1, 2, 3], 5],
    [[5, 6], [2, 3], 5],
    [[5], [1], 5],
    [[4, 1], [4], 1],
    [[2, 8, 8], [64], 2],
  ])("%j for a model of %j is %i samples", async (shape, model, count) => {
    const values = range(sizeOf(shape));
    const samples = await rows(floats(shape, values), model);
    expect([samples.length, samples.flat()]).toEqual([count, values]);
  });

  test.each([
    [[2, 4, 5, 3], [3, 4, 5], /another order/],
    [[3, 2], [2, 3], /another order/],
    [[4, 7], [4], /first axis/],
    [[3, 1, 4, 5], [3, 4, 5], /\[3, 1, 4, 5\]/],
    [[2, 2], [4], /takes \[4\]/],
    [[8], [4], /takes \[4\]/],
  ])("%j for a model of %j is refused", (shape, model, message) =>
    expectRefusal(read(floats(shape, range(sizeOf(shape))), model), message),
  );
});

describe("uint8", () => {
  const bytes = range(192);

  test("pictures get the published preprocessing and the model's layout", async () => {
    const [sample] = await rows(npy("|u1", [1, 8, 8, 3], Buffer.from(bytes)), [3, 8, 8], { image: { scale: 2 } });
    expect(sample).toEqual(range(192).map((i) => 2 * ((i % 64) * 3 + Math.floor(i / 64))));
  });

  test("pictures are divided by 255 if nothing is published, with a note", async () => {
    const { rows, notes } = await read(npy("|u1", [3, 8, 8], Buffer.from(bytes)), [1, 8, 8]);
    expect(rows).toHaveLength(3);
    expect(rows[2][63]).toBeCloseTo(191 / 255, 12);
    expect(notes).toMatch(/divided by 255/);
  });

  test("flat rows for a flat model stay numbers", async () => {
    expect((await rows(npy("|u1", [3, 64], Buffer.from(bytes)), [64])).flat()).toEqual(bytes);
  });
});

describe(".npz", () => {
  const x = floats([2, 4], range(8));

  test("finds the one array that suits the model", async () => {
    const archive = zipSync({
      "y.npy": floats([2], [0, 1]),
      "names.npy": npy("<U1", [1], Buffer.alloc(4)),
      "x.npy": x,
    });
    expect((await rows(archive, [4])).flat()).toEqual(range(8));
  });

  test("lets the user choose among several", async () => {
    const path = file(zipSync({ "a.npy": x, "b.npy": floats([4], [9, 8, 7, 6]) }), "two.npz");
    await expectRefusal(readSamples([path], { shape: [4] }), /"a", "b".*FILE\.npz:a/);
    await expectRefusal(readSamples([`${path}:c`], { shape: [4] }), /only "a", "b"/);
    expect([...(await readSamples([`${path}:b`], { shape: [4] }))[0].values]).toEqual([9, 8, 7, 6]);
  });

  test("refuses a changed value, and sizes that are too large or untrue", async () => {
    const changed = Buffer.from(zipSync({ "x.npy": x }, { level: 0 }));
    changed[changed.indexOf(x) + x.length - 2] ^= 1;
    await expectRefusal(read(changed, [4]), /checksum/);
    for (const [size, message] of [
      [2 ** 31, /unpacks to 2048 MiB/],
      [10, /too many bytes/],
    ]) {
      const archive = Buffer.from(zipSync({ "x.npy": x }));
      archive.writeUInt32LE(size, archive.lastIndexOf("PK\x01\x02") + 24);
      await expectRefusal(read(archive, [4]), message);
    }
  });

  test("names a spreadsheet", () => expectRefusal(read(zipSync({ "xl/workbook.xml": x }), [4]), /save it as CSV/));
});
