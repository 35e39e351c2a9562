// Recurrent layers, attention, look-ups and label maps on real workerd.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readNpy } from "../../../inputs/npy.ts";
import { startNetwork } from "../../../local/network.ts";
import { ENGINE_NAMES } from "../../../shared/model/settings.ts";
import { largestAt } from "../../../shared/model/tail.ts";
import { ATTENTION } from "../../compiler/attention-models.ts";
import { CHOICES, EMBEDDINGS } from "../../compiler/choice-models.ts";
import { relativeError } from "../../compiler/helpers.ts";
import { RECURRENT } from "../../compiler/recurrent-models.ts";
import { builtModel } from "../../compiler/sequences.ts";
import { expectExact } from "../../support/models.ts";
import { hasReference, reference } from "../../support/outside.ts";
import { cli, published } from "../../support/rig.ts";

const SOME = /GRU with a length|words into attention|among 300|largest score chooses|a colour for each/;

describe("a private answer has the simulator's bits", () => {
  let network;
  beforeAll(async () => {
    network = await startNetwork({ clusters: 2, colluding: 1 });
  });
  afterAll(() => network.stop());

  test.each([...RECURRENT, ...ATTENTION, ...CHOICES, ...EMBEDDINGS].filter(({ name }) => SOME.test(name)))(
    "$name",
    async (recipe) => {
      const model = builtModel(recipe);
      for (const settings of [...ENGINE_NAMES.map((engine) => ({ engine })), { engine: "shares", masks: "edge" }]) {
        await expectExact(await published(network, "model", model, settings), model);
      }
    },
  );
});

/** Each case's format, and the decisions in one of its outputs. */
const CASES = {
  recurrent: ["npy", largestAt],
  attention: ["npy", largestAt],
  embedding: ["npz", largestAt],
  "label-map-output": ["npy", (labels) => labels],
};

describe.skipIf(!hasReference).each(Object.entries(CASES))(
  "%s (set PRIVATEMDI_REFERENCE)",
  (name, [format, decisions]) => {
    const file = (base) => reference("cases", name, base);
    async function outputs(command, ...flags) {
      const files = [file("model.onnx"), file(`inputs.${format}`), "--calibration", file(`calibration.${format}`)];
      const { status, stderr, rows } = await cli([command, ...files, "--json", ...flags]);
      expect(status, stderr).toBe(0);
      expect(rows().filter(({ clipped }) => clipped)).toEqual([]);
      return rows().map(({ output }) => output);
    }

    test("is within 1% of ONNX Runtime with the same decisions, and run equals simulate on each engine", async () => {
      const { shape, data } = readNpy(readFileSync(file("expected.npy")));
      const size = data.length / shape[0];
      const expected = Array.from({ length: shape[0] }, (_, k) =>
        Array.from(data.subarray(k * size, (k + 1) * size), Number),
      );
      const simulated = await outputs("simulate");
      expect(relativeError(simulated, expected)).toBeLessThan(0.01);
      expect(simulated.map((row) => decisions(row))).toEqual(expected.map((row) => decisions(row)));
      for (const engine of ENGINE_NAMES) {
        expect(await outputs("run", "--engine", engine, "--limit", 1, "--clusters", 1)).toEqual(simulated.slice(0, 1));
      }
    });
  },
);
