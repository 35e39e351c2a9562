import { describe, expect, test } from "vitest";
import { checkPresentation, imageShape, pictureToInput } from "../../shared/model/picture.ts";
import { exif, expectRefusal, greyJpeg, png, pngChunk, range, read, rows } from "./fixtures.ts";

const RAW = { image: { scale: 1 } };
const near = (values, digits = 9) => values.map((value) => expect.closeTo(value, digits));

function grey(width, height, shade) {
  const rgba = new Uint8Array(width * height * 4).map((_, i) => {
    return i % 4 === 3 ? 255 : shade((i >> 2) % width, Math.floor(i / 4 / width));
  });
  return { width, height, rgba };
}

describe("imageShape", () => {
  test.each([
    [[1, 28, 20], {}, { channels: 1, height: 28, width: 20, layout: "CHW" }],
    [[32, 20, 3], {}, { channels: 3, height: 32, width: 20, layout: "HWC" }],
    [[784], {}, { channels: 1, height: 28, width: 28, layout: "CHW" }],
    [[3072], { image: { layout: "HWC" } }, { channels: 3, height: 32, width: 32, layout: "HWC" }],
    [[3, 5, 3], { image: { layout: "CHW" } }, { channels: 3, height: 5, width: 3, layout: "CHW" }],
    [[3072], {}, undefined],
    [[3, 5, 3], {}, undefined],
    [[4], {}, undefined],
    [[1, 1, 5], {}, undefined],
    [[16, 8, 8], {}, undefined],
  ])("of %j with %j", (shape, presentation, expected) => expect(imageShape(shape, presentation)).toEqual(expected));

  test("a presentation must suit its model", () => {
    expect(() => checkPresentation({ features: ["a"] }, [2])).toThrow(/1 features.*2 values/);
    expect(() => checkPresentation({ classes: ["a"] }, [2], 3)).toThrow(/1 classes.*has 3/);
    expect(() => checkPresentation({ image: { mean: [1, 2, 3] } }, [1, 8, 8])).toThrow(/image.mean has 3/);
    expect(() => checkPresentation({ image: {} }, [5])).toThrow(/not a grey or three-channel picture/);
  });
});

describe("pictureToInput", () => {
  test("applies order, inversion, scale, mean and deviation in either layout", () => {
    const picture = { width: 2, height: 2, rgba: Uint8Array.from(range(4).flatMap((i) => [255 - i, 245, 235, 255])) };
    const image = { channelOrder: "BGR", invert: true, scale: 2, mean: [10, 0, 1], deviation: [3, 4, 0.5] };
    expect([...pictureToInput(picture, [3, 2, 2], { image })]).toEqual([10, 10, 10, 10, 5, 5, 5, 5, -2, 2, 6, 10]);
    expect([...pictureToInput(picture, [2, 2, 3], { image })]).toEqual([10, 5, -2, 10, 5, 2, 10, 5, 6, 10, 5, 10]);
  });

  test("shrinking weighs every pixel by a triangle", () => {
    const stripes = pictureToInput(
      grey(90, 90, (x) => (x % 3 === 1 ? 255 : 0)),
      [10, 10],
      RAW,
    );
    expect([...stripes.subarray(1, 9)]).toEqual(near(Array(8).fill(85)));
    const ramp = pictureToInput(
      grey(4, 2, (x) => 70 * x),
      [2, 2],
      RAW,
    );
    expect([...ramp]).toEqual(near([50, 160, 50, 160]));
  });

  test("growing interpolates, and white never passes 1", () => {
    expect([
      ...pictureToInput(
        grey(2, 2, (x) => 100 * x),
        [2, 4],
        RAW,
      ).subarray(0, 4),
    ]).toEqual(near([0, 25, 75, 100]));
    expect(
      Math.max(
        ...pictureToInput(
          grey(97, 61, () => 255),
          [28, 28],
        ),
      ),
    ).toBe(1);
  });

  test("a crop keeps the centre", () => {
    const values = pictureToInput(
      grey(7, 2, (x) => x),
      [2, 2],
      { image: { scale: 1, resize: "crop" } },
    );
    expect([...values]).toEqual([2, 3, 2, 3]);
  });
});

describe("PNG", () => {
  const palette = [pngChunk("PLTE", [9, 9, 9, 255, 0, 0, 0, 0, 0]), pngChunk("tRNS", [255, 255, 0])];

  test.each([
    [
      "grey",
      {
        lines: [
          [0, 1],
          [2, 255],
        ],
      },
      [0, 1, 2, 255],
    ],
    [
      "16 bits",
      {
        depth: 16,
        lines: [
          [0, 1, 1, 1],
          [128, 0, 255, 255],
        ],
      },
      [1 / 257, 1, 32768 / 257, 255],
    ],
    ["2 bits, interlaced", { depth: 2, interlaced: 1, lines: [[0x40], [0x80], [0xc0]] }, [85, 170, 255, 0]],
    [
      "alpha",
      {
        colourType: 4,
        lines: [
          [0, 255, 0, 0],
          [0, 51, 7, 255],
        ],
      },
      [0, 255, 204, 7],
    ],
    ["a palette", { colourType: 3, depth: 4, chunks: palette, lines: [[0x01], [0x20]] }, [9, 76.245, 255, 9]],
    [
      "colour",
      {
        colourType: 2,
        lines: [
          [100, 0, 0, 0, 100, 0],
          [0, 0, 100, 5, 5, 5],
        ],
      },
      [29.9, 58.7, 11.4, 5],
    ],
  ])("with %s", async (_name, parts, values) => {
    expect(await rows(png({ width: 2, height: 2, ...parts }), [1, 2, 2], RAW)).toEqual([near(values)]);
  });

  test("shows the published background through transparency", async () => {
    const clear = png({ width: 1, height: 1, colourType: 6, lines: [[9, 9, 9, 0]] });
    const [sample] = await rows(clear, [2, 2, 3], { image: { scale: 1, background: [1, 2, 3] } });
    expect(sample.slice(0, 3)).toEqual([1, 2, 3]);
  });

  test.each(["123456", "321654", "654321", "456123", "142536", "415263", "635241", "362514"].map((p, i) => [i + 1, p]))(
    "with EXIF orientation %i",
    async (orientation, pixels) => {
      const turned = png({
        width: 3,
        height: 2,
        lines: [
          [1, 2, 3],
          [4, 5, 6],
        ],
        chunks: [pngChunk("eXIf", exif(orientation))],
      });
      expect(await rows(turned, orientation < 5 ? [2, 3] : [3, 2], RAW)).toEqual([[...pixels].map(Number)]);
    },
  );

  test("is divided by 255 and resized, with a note, if nothing is published", async () => {
    const result = await read(png({ width: 1, height: 1, lines: [[51]] }), [784]);
    expect(result).toEqual({ rows: [near(Array(784).fill(0.2))], notes: expect.stringMatching(/from 1x1 to 28x28/) });
  });

  test.each([
    [{ width: 20_000, height: 20_000, lines: [] }, /20000x20000 pixels; the limit/],
    [{ width: 2, height: 2, lines: [[1, 2]] }, /3 of 6 bytes/],
    [{ width: 2, height: 2, interlaced: 1, lines: [Buffer.alloc(1e6)] }, /damaged/],
  ])("refuses a header that is untrue or too large (%#)", (parts, message) =>
    expectRefusal(read(png(parts), [2, 2]), message),
  );
});

describe("JPEG", () => {
  const halves = (orientation) => greyJpeg(16, 8, (x) => (x < 8 ? 40 : 200), orientation);

  test("is decoded and turned upright", async () => {
    expect(await rows(halves(1), [8, 16], RAW)).toEqual([
      near(
        range(128).map((i) => (i % 16 < 8 ? 40 : 200)),
        -0.5,
      ),
    ]);
    expect(await rows(halves(8), [16, 8], RAW)).toEqual([
      near(
        range(128).map((i) => (i < 64 ? 200 : 40)),
        -0.5,
      ),
    ]);
  });

  test("is refused if cut short, or if it claims more pixels than it can hold", async () => {
    await expectRefusal(read(halves().subarray(0, -4), [8, 16]), /cut short/);
    const claim = halves();
    claim.writeUInt32BE(7000 * 0x10001, claim.indexOf(Buffer.of(0xff, 0xc0)) + 5);
    await expectRefusal(read(claim, [8, 16]), /JPEG is cut short/);
  });
});

test("other picture formats are named", () => expectRefusal(read("RIFF\0\0\0\0WEBPVP8 ", [8, 8]), /WebP.*PNG or JPEG/));
