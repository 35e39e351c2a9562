import { expect, test } from "vitest";
import { isClamped, withMasks } from "../../../shared/model/clamped.ts";
import { encodeInput, wordBounds } from "../../../shared/model/encoding.ts";
import { parseProgram } from "../../../shared/model/program.ts";
import { simulate } from "../../../shared/model/simulate.ts";
import { seeded } from "../../compiler/helpers.ts";
import { tinyModels } from "../../compiler/tiny-models.ts";

const EDGE = { masks: "edge" };

test.for(tinyModels())("$name, behind a clamp, answers any words as it does the clamped input", (tiny) => {
  const compiled = tiny.compile();
  const oneRange = { ...compiled.program.input, min: -1, max: 0.5, scale: 1024 };
  for (const input of [compiled.program.input, oneRange]) {
    const model = { ...compiled, program: { ...compiled.program, input } };
    const edge = withMasks(model, EDGE);
    expect([isClamped(model.program), isClamped(parseProgram(edge.program))]).toEqual([false, true]);
    expect([withMasks(edge, EDGE), withMasks(model, {})]).toEqual([edge, model]);

    const [random, { low, high }] = [seeded(1), wordBounds(input)];
    const wild = low.map((min, i) =>
      random.pick([min - 1, min, high[i], high[i] + 1, random.integer(-(2 ** 31), 2 ** 31 - 1)]),
    );
    const tame = wild.map((word, i) => Math.min(high[i], Math.max(low[i], word)));
    expect(simulate(edge, Uint32Array.from(wild))).toEqual(simulate(model, Uint32Array.from(tame)));
    if (input === oneRange) expect(edge.program.stages[0].linear).toBeUndefined();
    else {
      const words = encodeInput(input, tiny.calibration[0]);
      expect(simulate(edge, words)).toEqual(simulate(model, words));
    }
  }
});

test("a program in which a later stage reads the input is not clamped", () => {
  const { program } = withMasks(tinyModels()[0].compile(), EDGE);
  expect(isClamped({ ...program, stages: [...program.stages, { operands: { op: "tensor", id: 0 } }] })).toBe(false);
});
