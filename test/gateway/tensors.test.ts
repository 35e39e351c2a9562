import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseRequest } from "../../gateway/request.ts";
import { inferenceResponse, modelMetadata } from "../../gateway/response.ts";
import { samplesIn } from "../../gateway/samples.ts";
import { alteredBytes, alteredJson, holds } from "../support/damage.ts";

const model = {
  name: "grid",
  program: { input: { shape: [2, 3], scale: 1, min: -300, max: 300 }, output: { shape: [2] } },
  presentation: { classes: ["thé", "b"] },
};
const VALUES = [1, 0, 1, 1, 0, 0];
const tensor = (changes) => ({ name: "x", datatype: "FP32", shape: [1, 2, 3], data: VALUES, ...changes });
const parsed = (body, length) => parseRequest(body, length, ["output", "label", "class"]);

async function samplesOf(request, binary) {
  const json = Buffer.from(JSON.stringify(request));
  const { inputs } = binary ? parsed(Buffer.concat([json, binary]), String(json.length)) : parsed(json);
  return (await samplesIn(inputs, model, 2)).map((sample) => [...sample]);
}

const asBinary = (changes, array) => [
  { inputs: [tensor({ ...changes, data: undefined, parameters: { binary_data_size: array.byteLength } })] },
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength),
];
const withLength = (text) => Buffer.concat([Buffer.from(Uint32Array.of(text.length).buffer), Buffer.from(text)]);

describe("an input", () => {
  const signed = [1, -2, 3, -4, 5, -128];
  const unsigned = [1, 2, 3, 4, 5, 255];
  test.for([
    ["FP16", Float16Array, [0.5, -1.25, 3, 4, 5, 6]],
    ["FP32", Float32Array, [0.5, -1.25, 3, 4, 5, 6]],
    ["FP64", Float64Array, [0.1, -1.3, 3, 4, 5, 6]],
    ["INT8", Int8Array, signed],
    ["INT16", Int16Array, signed],
    ["INT32", Int32Array, signed],
    ["INT64", BigInt64Array, signed],
    ["UINT8", Uint8Array, unsigned],
    ["UINT16", Uint16Array, unsigned],
    ["UINT32", Uint32Array, unsigned],
    ["UINT64", BigUint64Array, unsigned],
    ["BOOL", Uint8Array, VALUES],
  ])("may be %s, in JSON or binary", async ([datatype, Type, values]) => {
    const data = datatype === "BOOL" ? values.map(Boolean) : values;
    expect(await samplesOf({ inputs: [tensor({ datatype, data })] })).toEqual([values]);
    const array = Type.from(values, Type.name.startsWith("Big") ? BigInt : Number);
    expect(await samplesOf(...asBinary({ datatype }, array))).toEqual([values]);
  });

  test("may be files, as base64 or behind their lengths", async () => {
    const files = ["1,0,1,1,0,0\n", "[[1,2,3],[4,5,6]]"];
    const [changes, expected] = [{ datatype: "BYTES", shape: [2] }, [VALUES, [1, 2, 3, 4, 5, 6]]];
    expect(await samplesOf({ inputs: [tensor({ ...changes, data: files.map(btoa) })] })).toEqual(expected);
    expect(await samplesOf(...asBinary(changes, Buffer.concat(files.map(withLength))))).toEqual(expected);
  });

  const rows = [VALUES.slice(0, 3), VALUES.slice(3)];
  test.for([
    ["one sample with no batch axis", { shape: [2, 3], data: rows }, 1],
    ["a flat row", { shape: [1, 6], data: [VALUES] }, 1],
    ["a nested batch", { shape: [2, 2, 3], data: [rows, rows] }, 2],
    ["a batch with a list per sample", { shape: [2, 2, 3], data: [VALUES, VALUES] }, 2],
    ["a flat batch", { shape: [2, 2, 3], data: [...VALUES, ...VALUES] }, 2],
  ])("may be %s", async ([, changes, count]) => {
    expect(await samplesOf({ inputs: [tensor(changes)] })).toEqual(Array(count).fill(VALUES));
  });

  const pairs = [VALUES.slice(0, 2), VALUES.slice(2, 4), VALUES.slice(4)];
  test.for([
    [{ shape: [1, 3, 2] }, "axes are in another order"],
    [{ data: [pairs] }, "not nested as the shape"],
    [{ data: [VALUES.slice(0, 2), VALUES.slice(2)] }, "not nested as the shape"],
    [{ data: VALUES.slice(1) }, "takes 6 elements, and the data has 5"],
    [{ shape: [-1, 2, 3] }, "inputs.0.shape.0"],
    [{ shape: [0, 2, 3], data: [] }, "empty"],
    [{ data: VALUES.with(4, null) }, "element 4 of the data is not a FP32"],
    [{ data: VALUES.with(4, "1") }, "element 4"],
    [{ datatype: "INT32", data: VALUES.with(2, 0.5) }, "element 2"],
    [{ datatype: "UINT8", data: VALUES.with(2, 256) }, "element 2"],
    [{ datatype: "fp32" }, "is not one of BOOL"],
    [{ datatype: "BYTES", shape: [1], data: ["no base64!"] }, "base64"],
    [{ shape: [2, 6], data: [VALUES, VALUES.with(5, 301)] }, "sample 1: value 5 is 301"],
    [{ shape: [3, 6], data: [VALUES, VALUES, VALUES] }, "more than 2 samples"],
    [{ data: undefined }, "must be a list"],
    [{ parameters: { binary_data_size: 24 } }, "0 bytes follow the JSON"],
    [{ parameters: { shared_memory_region: "a" } }, "shared_memory_region is not supported"],
  ])("%j is refused: %s", async ([changes, why]) => {
    await expect(samplesOf({ inputs: [tensor(changes)] })).rejects.toThrow(why);
  });

  test("in binary is refused if it is short or not a number", async () => {
    await expect(samplesOf(...asBinary({}, new Float32Array(5)))).rejects.toThrow("takes 24 bytes, not 20");
    await expect(samplesOf(...asBinary({}, new Float32Array(6).fill(Number.NaN)))).rejects.toThrow("NaN");
  });
});

test.for([
  [{ inputs: [] }, "one input tensor"],
  [{ inputs: [tensor(), tensor()] }, "one input tensor"],
  [{ inputs: [tensor()], outputs: [{ name: "logits" }] }, "it has output, label, class"],
  [{ inputs: [tensor()], outputs: [{ name: "label" }, { name: "label" }] }, "twice"],
  [{ inputs: [tensor()], outputs: [{ name: "output", parameters: { classification: 3 } }] }, "not supported"],
])("request %# is refused", async ([request, why]) => {
  await expect(samplesOf(request)).rejects.toThrow(why);
});

test("a damaged request gives samples or a typed error", async () => {
  await holds(alteredJson({ id: "a", inputs: [tensor()], outputs: [{ name: "label" }] }), samplesOf);
  const [request, binary] = asBinary({ datatype: "BYTES", shape: [1] }, withLength("1,0,1,1,0,0\n"));
  const json = Buffer.from(JSON.stringify(request));
  const length = fc.oneof(fc.constant(String(json.length)), fc.string());
  await holds(fc.tuple(alteredBytes(Buffer.concat([json, binary])), length), (body) =>
    samplesIn(parsed(...body).inputs, model, 2),
  );
});

test("outputs in binary follow the JSON in order, and one may stay in JSON", async () => {
  const outputs = [{ name: "class" }, { name: "output", parameters: { binary_data: false } }, { name: "label" }];
  const body = JSON.stringify({ inputs: [tensor()], outputs, parameters: { binary_data_output: true } });
  const results = [
    { output: [0.75, 0.25], label: 0, name: "thé", version: "v" },
    { output: [0, 1], label: 1, name: "b", version: "v" },
  ];
  const response = inferenceResponse(model, parsed(Buffer.from(body)), results);
  const bytes = Buffer.from(await response.arrayBuffer());
  const cut = Number(response.headers.get("inference-header-content-length"));
  expect(JSON.parse(bytes.subarray(0, cut)).outputs).toEqual([
    { name: "class", datatype: "BYTES", shape: [2], parameters: { binary_data_size: 13 } },
    { name: "output", datatype: "FP32", shape: [2, 2], data: [0.75, 0.25, 0, 1] },
    { name: "label", datatype: "INT64", shape: [2], parameters: { binary_data_size: 16 } },
  ]);
  expect(bytes.subarray(cut).toString("hex")).toBe(`040000007468c3a90100000062${"0".repeat(16)}01${"0".repeat(14)}`);
});

test("a label-only model without names has only a label", () => {
  const program = { ...model.program, output: { shape: [1], labelOnly: true } };
  const { outputs } = modelMetadata({ ...model, program, presentation: {} });
  expect(outputs).toEqual([{ name: "label", datatype: "INT64", shape: [-1] }]);
});
