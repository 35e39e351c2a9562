// The public program: what it tells, and what it refuses.
import { describe, expect, test } from "vitest";
import { liveTensors, parseProgram } from "../../shared/model/program.ts";
import { compiled, Net, refusal } from "./helpers.ts";
import { tinyModels } from "./tiny-models.ts";

/** Every kind of trained value: weights, biases, batch norm, slopes, a gain and shift per element, and a token. */
function trained(seed) {
  const net = new Net(seed);
  const x = net.node("Div", [
    net.node("Sub", [net.input([1, 2, 4, 4]), net.uniform([2, 1, 1])]),
    net.uniform([2, 1, 1], 1, 2),
  ]);
  const a = net.batchNorm(net.node("Relu", [net.conv(x, 2, 4)]), 4);
  const b = net.node("PRelu", [net.node("Add", [net.conv(a, 4, 4), a]), net.uniform([1], 0.1, 0.4)]);
  const c = net.node("Tanh", [net.node("Add", [net.conv(b, 4, 4), b])]);
  const leak = net.node("Mul", [net.node("Relu", [net.node("Neg", [c])]), net.uniform([1], -0.4, -0.1)]);
  const d = net.node("Mul", [net.node("Add", [net.node("Relu", [c]), leak]), net.uniform([4, 4, 4])]);
  const flat = net.node("Concat", [net.uniform([1, 3]), net.node("Flatten", [d])], { axis: 1 });
  return compiled(net.finish(net.dense(flat, 67, 3)), new Net(99).random.samples(30, 32)).program;
}

/** The program without the fields that hold one number for a whole tensor, and without its activations' tables. */
const skeleton = (program) =>
  JSON.stringify(program, (key, value) =>
    key === "pieces" || (/^(bits|shift|width|scale|factor)$/.test(key) && typeof value === "number") ? 0 : value,
  );

describe("the program holds no trained value", () => {
  test("two trainings of one architecture differ only in shifts, widths and scales per tensor", () => {
    for (const seed of [2, 3, 4, 5]) expect(skeleton(trained(seed))).toBe(skeleton(trained(1)));
  });

  test("a trained slope, however it is spelled, leaves no trace", () => {
    const withSlope = (slope, spell) => {
      const net = new Net();
      const bytes = net.finish(
        net.dense(spell(net, net.dense(net.input([1, 4]), 4, 8), net.floats([1], [slope])), 8, 2),
      );
      return compiled(bytes, net.random.samples(30, 4)).program;
    };
    const relu = (net, x) => net.node("Relu", [x]);
    const spellings = [
      (net, x, slope) => net.node("PRelu", [x, slope]),
      (net, x, slope) => net.node("Sub", [relu(net, x), net.node("Mul", [relu(net, net.node("Neg", [x])), slope])]),
      (net, x, slope) => net.node("Add", [relu(net, x), net.node("Mul", [net.node("Min", [x, net.scalar(0)]), slope])]),
    ];
    for (const spell of spellings) expect(withSlope(0.251, spell)).toEqual(withSlope(0.252, spell));
  });

  test("the input range repeats no calibration value, and depends on no weight", () => {
    const { input } = trained(1);
    expect([input.min, input.max]).toEqual([-2, 2]);
  });
});

describe("a program from outside", () => {
  const { program } = tinyModels()[0].compile();
  const changed = (change) => {
    const copy = JSON.parse(JSON.stringify(program));
    change(copy);
    return copy;
  };

  test("survives JSON", () => {
    expect(parseProgram(changed(() => {}))).toEqual(program);
  });

  test.each([
    ["unknown-version", (copy) => Object.assign(copy, { version: 3 })],
    ["malformed", (copy) => copy.stages.reverse()],
    ["malformed", (copy) => copy.input.shape.push(2)],
    ["malformed", (copy) => Object.assign(copy.stages[0].circuit, { taps: 7 })],
    ["malformed", (copy) => Object.assign(copy.stages[0].linear.conv, { groups: 2 })],
    ["over-limit", (copy) => Object.assign(copy.stages[0].linear.conv, { outputs: 2 ** 20 })],
  ])("is refused as %s (%#)", (code, change) => {
    expect(refusal(() => parseProgram(changed(change))).code).toBe(code);
  });

  test("keeps a skip connection's tensor live until it is added", () => {
    const cuts = program.stages.map((_, cut) => liveTensors(program, cut));
    expect(cuts).toEqual([[0], [1], [2], [2, 3], [4]]);
  });
});
