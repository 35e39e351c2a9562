import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync, truncateSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { readNpy } from "../../inputs/npy.ts";
import { readClassNames, readPresentation, readSamples } from "../../inputs/samples.ts";
import { hasReference, reference } from "../support/outside.ts";
import { expectRefusal, file, floats } from "./fixtures.ts";

describe("paths", () => {
  test("a folder is read in natural order, by content, without hidden files or loops", async () => {
    const folder = dirname(file("[[10], [11]]", "folder/10.csv"));
    file(floats([1], [2]), "folder/2.json");
    file("12", "folder/more/1.txt");
    for (const name of [".3.csv", "Thumbs.db", "README.txt", "notes.md"]) file("3", `folder/${name}`);
    symlinkSync(folder, join(folder, "loop"));
    const notes = [];
    const samples = await readSamples([folder], { shape: [1], onNote: (text) => notes.push(text) });
    expect(samples.map(({ source, values }) => [basename(source), ...values])).toEqual([
      ["2.json", 2],
      ["10.csv, sample 0", 10],
      ["10.csv, sample 1", 11],
      ["1.txt, line 1", 12],
    ]);
    expect(notes).toEqual([`${folder}: skipping "notes.md", "README.txt"`]);
  });

  test("a limit counts across files, and what lies beyond it is not converted", async () => {
    const paths = [file("1,2", "a.csv"), file("3,4\n5,x", "b.csv"), file("\0", "c.csv")];
    const samples = await readSamples(paths, { shape: [2], limit: 2 });
    expect(samples.flatMap(({ values }) => [...values])).toEqual([1, 2, 3, 4]);
  });

  test("- is standard input", () => {
    const script = `import { readSamples } from "${new URL("../../inputs/samples.ts", import.meta.url)}";
      for (const { source, values } of await readSamples(["-"], { shape: [2] })) console.log(source + ": " + values);`;
    const output = execFileSync(process.execPath, ["--input-type=module", "-e", script], { input: "1,5;2\n" });
    expect(String(output)).toBe("standard input, line 1: 1.5,2\n");
  });

  test("a missing, empty or oversized file is refused by name", async () => {
    const path = file("", "big.npy");
    await expectRefusal(readSamples([`${path}x`], { shape: [1] }), /big\.npyx: there is no such file/);
    await expectRefusal(readSamples([path], { shape: [1] }), /big\.npy: it is empty/);
    truncateSync(path, 2 ** 28 + 1);
    await expectRefusal(readSamples([path], { shape: [1] }), /big\.npy: .*limit of 256 MiB/);
  });
});

describe("what an owner publishes", () => {
  test("a presentation may be UTF-16", async () => {
    const presentation = { classes: ["café"], image: { mean: [1, 2, 3], resize: "crop" } };
    const path = file(Buffer.from(`\uFEFF${JSON.stringify(presentation)}`, "utf16le"));
    expect(await readPresentation(path)).toEqual(presentation);
  });

  test.each([
    ['{"image": {"std": 1}}', /"image.std" is not a setting.*deviation/],
    ['{"image": {"deviation": 0}}', /"image.deviation" must be above 0/],
    ['{"image": {"mean": [1, 2]}}', /one or three/],
    ['{"features": ["a", "a"]}', /twice/],
    ['{"classes": ["a\\u001b"]}', /"classes.0" must be/],
    ["[]", /a list/],
  ])("%s is refused", (text, message) => expectRefusal(readPresentation(file(text)), message));

  test.each([
    "\uFEFFcafé \r\nbig cat\r\n\r\n",
    '["café", "big cat"]',
    '{"1": "big cat", "0": "café"}',
    '{"big cat": 1, "café": 0}',
    '{"classes": ["café", "big cat"]}',
  ])("class names from %j", async (text) => expect(await readClassNames(file(text))).toEqual(["café", "big cat"]));

  test.each([
    ["a\n\nb", /line 2 is empty/],
    ['{"1": "a", "2": "b"}', /class 0 has no name/],
    [Buffer.from("a\ncafé", "latin1"), /line 2.*UTF-8/],
  ])("doubtful class names are refused (%#)", (text, message) => expectRefusal(readClassNames(file(text)), message));
});

test("the example's model names each of its samples", async () => {
  const { InferenceSession, Tensor, env } = await import("onnxruntime-web");
  env.wasm.numThreads = 1;
  const example = (name) => join(import.meta.dirname, "../../examples/fashion", name);
  const session = await InferenceSession.create(readFileSync(example("model.onnx")));
  const presentation = await readPresentation(example("presentation.json"));
  const samples = await readSamples([example("samples")], { shape: [1, 28, 28], presentation });
  expect(samples).toHaveLength(10);
  for (const { source, values } of samples) {
    const { scores } = await session.run({ image: new Tensor(Float32Array.from(values), [1, 1, 28, 28]) });
    const name = presentation.classes[scores.data.indexOf(Math.max(...scores.data))];
    expect(`${name.toLowerCase().replace(/\W/g, "-")}.png`).toBe(basename(source));
  }
});

test.skipIf(!hasReference).each([
  ["mnist-zoo", "mnist-1000.npy", {}],
  ["mnist-cnn-batchnorm", "mnist-7.png", { mean: 0.1307, deviation: 0.3081 }],
  ["resnet32-cifar10", "cifar10-200.npy", { mean: [0.485, 0.456, 0.406], deviation: [0.229, 0.224, 0.225] }],
  ["resnet8-cifar10-keras", "cifar10-200.npy", { scale: 1 }],
])("%s: preprocessing %s gives the reference input", async (model, pictures, image) => {
  const { shape, data } = readNpy(readFileSync(reference("corpus", model, "inputs.npy")));
  const options = { shape: shape.slice(1), presentation: { image }, limit: 1 };
  const [{ values }] = await readSamples([reference("corpus", "images", pictures)], options);
  expect(Math.max(...values.map((value, i) => Math.abs(value - data[i])))).toBeLessThan(1e-6);
});
