import jpeg from "jpeg-js";
import { PNG } from "pngjs";
import { expect, test } from "vitest";
import { postedPicture } from "../../gateway/posted-picture.ts";
import { alteredBytes, holds } from "../support/damage.ts";

const taking = (shape, max = 1) => ({ program: { input: { shape, scale: 256, min: 0, max } }, presentation: {} });
const picture = { width: 16, height: 16, data: Buffer.alloc(16 * 16 * 4, Buffer.of(51, 51, 51, 255)) };
const FILES = { PNG: PNG.sync.write(picture), JPEG: jpeg.encode(picture, 100).data };

const posted = (body, model = taking([1, 4, 4]), type = "application/x-www-form-urlencoded") =>
  postedPicture(Buffer.from(body), new Headers({ "content-type": type }), model);

test.for(Object.keys(FILES))("a %s is one preprocessed sample, whatever its Content-Type", async (format) => {
  for (const type of [undefined, "image/png", "application/json", "multipart/form-data"]) {
    const samples = await posted(FILES[format], undefined, type);
    expect(samples.map((sample) => [...sample])).toEqual([Array(16).fill(expect.closeTo(0.2, 2))]);
  }
});

test.for(["", "{}", '{"id":  "WEBP"}', '{"abftyp":1}', "1,2,3"])("the body %j is no picture", async (body) => {
  expect(await posted(body)).toBeUndefined();
});

test.for([
  ["a GIF", ["GIF89a"], "save it as PNG or JPEG"],
  ["half a PNG", [FILES.PNG.subarray(0, 50)], "cut short"],
  ["half a JPEG", [FILES.JPEG.subarray(0, 300)], "cut short"],
  ["what curl -d makes of a PNG", [FILES.PNG.filter((byte) => byte !== 10 && byte !== 13)], "--data-binary"],
  ["what curl -F sends", ["--a\r\n", undefined, "multipart/form-data; boundary=a"], "--data-binary"],
  ["a picture for a table's model", [FILES.PNG, taking([5])], "picture"],
  ["a picture outside the model's range", [FILES.PNG, taking([1, 4, 4], 0.1)], "outside the range"],
])("%s is refused", async ([, args, why]) => {
  await expect(posted(...args)).rejects.toMatchObject({ code: "bad-input", message: expect.stringContaining(why) });
});

test("a damaged picture gives a sample or a typed error", () => holds(alteredBytes(FILES.PNG), (body) => posted(body)));
