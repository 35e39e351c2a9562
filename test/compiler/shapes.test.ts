import { describe, expect, test } from "vitest";
import { loadModel } from "../../compiler/compile.ts";
import { Net, refusal } from "./helpers.ts";

/** A sum over two inputs, each of which may leave axes open. */
function twoInputs(first, second) {
  const net = new Net();
  const names = [first, second].map((shape) => net.input(shape));
  const bytes = net.finish(
    net.node(
      "Add",
      names.map((name) => net.node("ReduceSum", [name], { keepdims: 0 })),
    ),
  );
  const shapesFor = (inputShape) => loadModel(bytes, { inputShape }).sample.parts.map(({ shape }) => shape);
  return { names, shapesFor };
}

describe("a given input shape, with several inputs", () => {
  test("goes to those that it fits, and to the axes of the same name in others", () => {
    expect(twoInputs(["batch", "time", 8], ["batch", "time"]).shapesFor([12, 8])).toEqual([[12, 8], [12]]);
    expect(twoInputs(["batch", "time", 8], ["batch", "time"]).shapesFor([12])).toEqual([[12, 8], [12]]);
    expect(twoInputs(["batch", "a"], ["batch", "b"]).shapesFor([5])).toEqual([[5], [5]]);
    expect(twoInputs(["batch", 3], ["batch", 2, "b"]).shapesFor([2, 5])).toEqual([[3], [2, 5]]);
  });

  const { names, shapesFor } = twoInputs(["batch", "a", 2], ["batch", "b"]);

  test("can be given for each by name", () => {
    expect(shapesFor({ [names[0]]: [4, 2], [names[1]]: [7] })).toEqual([[4, 2], [7]]);
  });

  test.each([
    [[4, 2], `--input-shape ${names[1]}=`],
    [[4, 3], "a [4, 3] sample does not fit"],
    [{ [names[1]]: [4, 2] }, "a [4, 2] sample does not fit"],
    [{ other: [4] }, `a shape is given for "other"`],
  ])("%j is refused", (given, why) => {
    expect(refusal(() => shapesFor(given))).toMatchObject({ code: "bad-usage", message: expect.stringContaining(why) });
  });
});
