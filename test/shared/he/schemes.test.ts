import assert from "node:assert/strict";
import * as fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { MAX_KEY_BYTES } from "../../../shared/he/scheme.ts";
import { heScheme } from "../../../shared/he/schemes.ts";
import { dense, outputSize, TILE_WEIGHTS } from "../../../shared/model/conv.ts";
import { HE_NAMES } from "../../../shared/model/settings.ts";
import { axis, evaluationOf, expectedOutputs, runStage, seedOf, square, stageOf } from "./helpers.ts";
import { convolutions } from "./shapes.ts";

const line = (inputs, outputs, columns, groups = 1) => ({ inputs, outputs, groups, rows: axis(1, 1), columns });
const LARGEST = 2 ** 31 - 1;

const SHARED_CASES = {
  dense: stageOf(dense(4, 3)),
  "stride and asymmetric padding": stageOf(square(1, 1, 4, 3, { stride: 2, padEnd: 1 })),
  "1-D with dilation": stageOf(line(2, 1, axis(6, 3, { dilation: 2, pad: 1, padEnd: 0 }))),
  groups: stageOf(line(4, 4, axis(2, 2), 2)),
  "outputs that read only padding": stageOf(line(1, 1, axis(1, 1, { pad: 1 }))),
  "zero weights": stageOf(dense(2, 1), { weights: new Int32Array(2) }),
  "extreme weights and masks": stageOf(dense(3, 4), {
    weights: Int32Array.of(LARGEST, 0, 0, -LARGEST, 0, 0, 0, LARGEST, 0, 0, -(2 ** 30), 1 - 2 ** 30),
    masks: [Uint32Array.of(2 ** 31, LARGEST, 2 ** 32 - 1)],
    addends: [Uint32Array.of(0, 2 ** 32 - 1, 2 ** 32 - 1, 0)],
  }),
};

const LARGE_CASES = {
  "an image larger than a polynomial": () => stageOf(square(2, 2, 130, 3, { pad: 1 })),
  "a kernel larger than a polynomial": () => stageOf(line(1, 2, axis(9010, 9000))),
  "a dilation larger than a polynomial": () => stageOf(line(1, 2, axis(9100, 2, { dilation: 9000 }))),
  "padding shared between rows and planes": () => stageOf(square(40, 24, 4, 3, { pad: 1 })),
  "a strided projection": () => stageOf(square(16, 32, 16, 1, { stride: 2 })),
  "tiles of several tickets": () => stageOf(square(2, 2, 130, 3, { pad: 1 }), { tickets: 2 }),
  depthwise: () => stageOf(square(24, 48, 10, 3, { pad: 1, groups: 24 })),
  "a scale for each channel": () => stageOf({ ...dense(300, 300), groups: 300 }),
  "the largest weights in every output": () =>
    stageOf(dense(1, 96), { weights: Int32Array.from({ length: 96 }, (_, i) => (i % 2 ? LARGEST : -LARGEST)) }),
};

describe.each(HE_NAMES)("%s", async (name) => {
  const scheme = heScheme(name);
  const keys = await scheme.generateKeys();
  const client = await scheme.openClient(keys);
  afterAll(() => client.close());
  const check = async (stage) => assert.deepEqual(await runStage(scheme, keys, client, stage), expectedOutputs(stage));

  test("the public key is within its limit", () => expect(keys.publicKey.length).toBeLessThanOrEqual(MAX_KEY_BYTES));

  test.each(Object.keys(SHARED_CASES))("%s", (title) => check(SHARED_CASES[title]));

  test("a full request of tickets", () =>
    check(stageOf(dense(3, 2), { tickets: scheme.ticketsTogether(dense(3, 2)) })));

  test("random shapes", async () => {
    const shapes = name === "bfv" ? convolutions(24, 4) : convolutions(3, 2).filter((conv) => outputSize(conv) <= 4);
    const property = fc.asyncProperty(shapes, (conv) => check(stageOf(conv)));
    await fc.assert(property, { seed: 1, numRuns: name === "bfv" ? 40 : 4 });
  });

  test("encryption is fresh, and a reply depends only on the request and the seed", async () => {
    const stage = stageOf(dense(2, 1));
    const [request, again] = await Promise.all(
      [0, 1].map(() => client.encrypt({ conv: stage.conv, index: 0 }, stage.masks)),
    );
    expect(Buffer.compare(request, again)).not.toBe(0);
    const evaluation = evaluationOf(stage, keys, request);
    const reply = await scheme.evaluate(evaluation);
    expect(Buffer.compare(await scheme.evaluate(evaluation), reply)).toBe(0);
    expect(Buffer.compare(await scheme.evaluate({ ...evaluation, seed: seedOf("other") }), reply)).not.toBe(0);
  });

  if (name !== "bfv") return;

  test.each(Object.keys(LARGE_CASES))("%s", (title) => check(LARGE_CASES[title]()));

  test("jobs that interleave read their weights in order, a tile at a time, and do not disturb each other", async () => {
    const stage = stageOf(dense(8192, 140));
    const asked = [];
    const watched = {
      ...scheme,
      evaluate: (evaluation) =>
        scheme.evaluate({
          ...evaluation,
          async weights(channels) {
            asked.push(channels);
            await check(stageOf(dense(5, 5)));
            return evaluation.weights(channels);
          },
        }),
    };
    assert.deepEqual(await runStage(watched, keys, client, stage), expectedOutputs(stage));
    expect(asked.map(({ from }) => from)).toEqual([0, ...asked.slice(0, -1).map(({ to }) => to)]);
    expect(Math.max(...asked.map(({ from, to }) => (to - from) * 8192))).toBeLessThanOrEqual(TILE_WEIGHTS);
  });
});
