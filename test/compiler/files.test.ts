// The ways in which a file can hold the same model.
import { expect, test } from "vitest";
import { compile, loadModel } from "../../compiler/compile.ts";
import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { asBytes } from "../../shared/base/ring.ts";
import { answer, edited, Net, refusal, seeded } from "./helpers.ts";

const WEIGHTS = [0.5, -1.25, 2, 0.75, -3, 1];
const calibration = seeded(1).samples(20, 3);

/** A [3, 2] matrix product with the weights that `store` makes. */
function layer(store, shape = ["batch", 3], opset = 19) {
  const net = new Net(1, opset);
  return net.finish(net.node("MatMul", [net.input(shape), store(net)]));
}

const plain = (net) => net.floats([3, 2], WEIGHTS);
const cast = (fields) => (net) => net.node("Cast", [net.tensor([3, 2], fields)], { to: ELEMENT.float });
const bytesOf = (net, shape, values) => net.tensor(shape, { type: ELEMENT.int8, raw: asBytes(Int8Array.from(values)) });
const external = (location, offset = 8) =>
  layer((net) =>
    net.tensor([3, 2], {
      type: ELEMENT.float,
      location: 1,
      external: Object.entries({ location, offset: String(offset) }).map(([key, value]) => ({ key, value })),
    }),
  );

function expectSameModel(bytes, options) {
  const { output } = answer(compile(loadModel(bytes, options), { calibration }), [1, 0.5, -0.25]);
  expect(output).toEqual([expect.closeTo(2.25, 3), expect.closeTo(-1.125, 3)]);
}

const HALVES = [0x3800, 0xbd00, 0x4000, 0x3a00, 0xc200, 0x3c00];

test.each(
  Object.entries({
    "listed floats": (net) => net.tensor([3, 2], { type: ELEMENT.float, floats: WEIGHTS }),
    "raw doubles": cast({ type: ELEMENT.double, raw: asBytes(Float64Array.from(WEIGHTS)) }),
    "listed doubles": cast({ type: ELEMENT.double, doubles: WEIGHTS }),
    "raw float16": cast({ type: ELEMENT.float16, raw: asBytes(Uint16Array.from(HALVES)) }),
    "listed float16": cast({ type: ELEMENT.float16, int32s: HALVES }),
    bfloat16: cast({ type: ELEMENT.bfloat16, int32s: [0x3f00, 0xbfa0, 0x4000, 0x3f40, 0xc040, 0x3f80] }),
    "int8 with one scale": (net) =>
      net.node("DequantizeLinear", [bytesOf(net, [3, 2], [2, -5, 8, 3, -12, 4]), net.scalar(0.25)]),
    "int8 with a scale and zero point per column": (net) =>
      net.node("DequantizeLinear", [
        bytesOf(net, [3, 2], [11, -8, 14, 0, 4, 1]),
        net.floats([2], [0.5, 0.25]),
        bytesOf(net, [2], [10, -3]),
      ]),
  }),
)("weights as %s", (_, store) => expectSameModel(layer(store)));

test("weights listed among the inputs, and nodes out of order", () => {
  const bytes = layer((net) => net.node("Identity", [plain(net)]));
  expectSameModel(
    edited(bytes, ({ graph }) => {
      graph.inputs.unshift({ name: graph.initializers[0].name });
      graph.nodes.reverse();
    }),
  );
});

test("a matrix large enough to stay in single precision", () => {
  const net = new Net();
  const values = net.random.values(300 * 250);
  const bytes = net.finish(net.node("MatMul", [net.input([1, 300]), net.floats([300, 250], values)]));
  const model = compile(loadModel(bytes), { calibration: net.random.samples(4, 300) });
  const row = answer(model, new Float32Array(300).with(217, 1)).output;
  expect(row).toEqual([...values.slice(217 * 250, 218 * 250)].map((weight) => expect.closeTo(weight, 2)));
});

test("a model's own function, and a branch on a constant", () => {
  const bytes = edited(layer(plain), (model) => {
    const [call] = model.graph.nodes;
    const branch = (op) => ({ nodes: [{ op, inputs: ["x", "w"], outputs: ["z"] }], outputs: [{ name: "z" }] });
    const attributes = Object.entries({ then_branch: "MatMul", else_branch: "Einsum" });
    const nodes = [
      { op: "Size", inputs: ["w"], outputs: ["some"] },
      {
        op: "If",
        inputs: ["some"],
        outputs: ["y"],
        attributes: attributes.map(([name, op]) => ({ name, g: branch(op) })),
      },
    ];
    model.functions = [{ name: "Layer", domain: "mine", inputs: ["x", "w"], outputs: ["y"], nodes }];
    Object.assign(call, { op: "Layer", domain: "mine" });
  });
  expectSameModel(bytes);
});

test.each([[[1, 3]], [[16, 3]], [[-1, 3]], [[3]]])("an input of shape %j is one sample of 3", (shape) => {
  expect(loadModel(layer(plain, shape)).inputShape).toEqual([3]);
  expectSameModel(layer(plain, shape));
});

test("an open axis beyond the batch needs the shape of a sample", () => {
  const bytes = layer(plain, ["batch", "features"]);
  expect(refusal(() => loadModel(bytes)).message).toMatch(/is \[\?, \?\]; give the shape of one sample/);
  expect(refusal(() => loadModel(bytes, { inputShape: [3, 3] })).message).toMatch(/\[3, 3\] sample does not fit/);
  expectSameModel(bytes, { inputShape: [3] });
});

const sideFile = asBytes(Float32Array.from([9, 9, ...WEIGHTS]));

test("weights in a file beside the model", () => {
  expectSameModel(external("data/w.bin"), { readExternal: (location) => ({ "data/w.bin": sideFile })[location] });
});

test.each(["../w.bin", "a/../../w.bin", "/w.bin", "C:\\w.bin", ""])("a side file at %j is never read", (location) => {
  const asked = [];
  const error = refusal(() => loadModel(external(location), { readExternal: (name) => asked.push(name) }));
  expect(error.message).toMatch(/not a file inside the model's folder/);
  expect(asked).toEqual([]);
});

test("a side file that is missing or short is named", () => {
  const missing = () => {
    throw new Error("no such file");
  };
  const why = (bytes, readExternal) => refusal(() => loadModel(bytes, { readExternal })).message;
  expect(why(external("w.bin"))).toMatch(/"w.bin", and only the model file itself was given/);
  expect(why(external("w.bin"), missing)).toMatch(/"w.bin", which cannot be read \(no such file\)/);
  expect(why(external("w.bin", 12), () => sideFile)).toMatch(/has 32 bytes and not the 24 needed at offset 12/);
});
