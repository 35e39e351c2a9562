// A widened program gives each row the bits that the row would get alone.
import { expect, test } from "vitest";
import { parse } from "../../../shared/base/schema.ts";
import { withMasks } from "../../../shared/model/clamped.ts";
import { encodeInput } from "../../../shared/model/encoding.ts";
import { parseProgram } from "../../../shared/model/program.ts";
import { SettingsSchema } from "../../../shared/model/settings.ts";
import { simulate } from "../../../shared/model/simulate.ts";
import { canWiden, widen, widenBias } from "../../../shared/model/widen.ts";
import { batchVersion, batchWidths } from "../../../shared/plan/batches.ts";
import { tinyModels } from "../../compiler/tiny-models.ts";
import { chain, square } from "../../support/programs.ts";

test.each(tinyModels())("$name, with the clamp of edge masks", ({ compile, calibration }) => {
  const model = withMasks(compile(), { masks: "edge" });
  const rows = calibration.slice(0, 3).map((input) => encodeInput(model.program.input, input));
  const wide = {
    program: parseProgram(JSON.parse(JSON.stringify(widen(model.program, 3)))),
    weights: model.weights.map((secret) => secret && { ...secret, bias: widenBias(secret.bias, 3) }),
  };
  const interleaved = (all) =>
    Uint32Array.from({ length: 3 * all[0].length }, (_, at) => all[at % 3][Math.floor(at / 3)]);
  expect(canWiden(model.program)).toBe(true);
  expect(simulate(wide, interleaved(rows))).toEqual(interleaved(rows.map((words) => simulate(model, words))));
});

const published = (convs, settings = {}) => ({
  name: "model",
  program: chain(convs),
  settings: parse(SettingsSchema, settings, "the settings"),
});
const small = square(8, 8, 1, 1);

test("only a small model has batches, as wide as its size and its owner allow", () => {
  expect(batchWidths(published([small]))).toEqual([1024, 256, 64, 16, 4]);
  expect(batchWidths(published([square(8, 8, 16)]))).toEqual([16, 4]);
  expect(batchWidths(published([small], { maxRows: 100 }))).toEqual([64, 16, 4]);
  const strided = { ...small, columns: { ...small.columns, input: 4, output: 2, stride: 2 } };
  const without = [
    published([square(16, 16, 64)]),
    published([square(2048, 2048, 1, 1)]),
    published([strided]),
    ...[{ maxRows: 1 }, { he: "paillier" }, { ot: "three-party" }].map((settings) => published([small], settings)),
  ];
  expect(without.flatMap(batchWidths)).toEqual([]);
});

test("a width that is not listed is refused", () => {
  expect(() => batchVersion(published([small]), 5, "id", 1)).toThrow("model has no slots for 5 rows");
});
