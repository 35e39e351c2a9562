import { afterAll, beforeAll, expect, test } from "vitest";
import { startNetwork } from "../../../local/network.ts";
import { cancelling, relu } from "../../compiler/hard-models.ts";
import { compiled } from "../../compiler/helpers.ts";
import { markedAnswer } from "../../compiler/whole-range.ts";
import { published } from "../../support/rig.ts";

let network;
beforeAll(async () => {
  network = await startNetwork();
});
afterAll(() => network.stop());

// The ReLU's guard reads its output, and the table's reads its operands.
const { bytes, calibration, inputs } = cancelling((net, x) => net.node("Elu", [net.dense(relu(net, x), 2, 2)]));
const [plain, marking] = [{}, { reportClipping: true }].map((more) => compiled(bytes, calibration, more));

test.each([{ engine: "garbled" }, { engine: "shares" }, { engine: "shares", masks: "edge" }])(
  "the private mark is the simulator's with %j",
  async (settings) => {
    const client = await published(network, "model", marking, { ...settings, stock: 2 });
    const marks = [];
    for (const input of [inputs[0], inputs.at(-1)]) {
      const [result, expected] = [await client.infer(input), markedAnswer(plain, input)];
      expect(result.output).toEqual(expected.output);
      marks.push([result.clipped, expected.clipped]);
    }
    expect(marks).toEqual([
      [true, true],
      [undefined, false],
    ]);
    await network.owner.withdraw("model");
  },
);
