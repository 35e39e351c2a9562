// The kernel against Microsoft SEAL, byte for byte. SEAL also judges the parameters: see bfv/seal.ts.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { loadKernel, rowAt, tableAt } from "../../../shared/he/bfv/kernel.ts";
import { layoutOf } from "../../../shared/he/bfv/layout.ts";
import { DEGREE, PRIMES } from "../../../shared/he/bfv/parameters.ts";
import { planOf } from "../../../shared/he/bfv/plan.ts";
import { columnGroups, MAX_NORM } from "../../../shared/he/bfv/products.ts";
import { writeFresh } from "../../../shared/he/bfv/wire.ts";
import { bodyOf, closeFrame } from "../../../shared/he/frame.ts";
import { size } from "../../../shared/he/jobs.ts";
import { heScheme } from "../../../shared/he/schemes.ts";
import { dense, fanIn, weightCount } from "../../../shared/model/conv.ts";
import { sealEncrypt, sealEvaluate } from "./bfv/reference.ts";
import { evaluationOf, expectedOutputs, runStage, seedOf, square, stageOf } from "./helpers.ts";

const bfv = heScheme("bfv");
const kernel = await loadKernel();
const keys = await bfv.generateKeys();
const client = await bfv.openClient(keys);
afterAll(() => client.close());

const alternating = (length, weight) => Int32Array.from({ length }, (_, i) => (i % 2 ? weight : -weight));

test.each([
  ["a convolution", stageOf(square(16, 16, 12, 5))],
  ["tiles", stageOf(square(1, 2, 130, 3, { pad: 1 }))],
  ["groups", stageOf(square(6, 6, 60, 3, { pad: 1, groups: 6 }))],
  ["tickets", stageOf(square(8, 4, 12, 5), { tickets: 3 })],
  ["weights in digits", stageOf(dense(1, 96), { weights: alternating(96, 2 ** 31 - 1) })],
])("a request and a reply have SEAL's bytes: %s", async (_, stage) => {
  const job = { conv: stage.conv, index: 0 };
  const request = await client.encrypt(job, stage.masks, seedOf("client"));
  expect(Buffer.compare(request, await sealEncrypt(keys, job, stage.masks, seedOf("client")))).toBe(0);
  const evaluation = evaluationOf(stage, keys, request);
  expect(Buffer.compare(await bfv.evaluate(evaluation), await sealEvaluate(evaluation, stage.weights))).toBe(0);
});

test("a stored key gives the request and the reply that it gave when SEAL did the work", async () => {
  const stored = await bfv.openClient({ ...keys, secretKey: closeFrame("BFV secret key", new Uint8Array(21).fill(7)) });
  const zero = await stored.encrypt({ conv: dense(1, 1), index: 0 }, [new Uint32Array(1)], seedOf("key"));
  const stage = stageOf(square(16, 32, 32, 3, { stride: 2, pad: 1 }));
  const request = await stored.encrypt({ conv: stage.conv, index: 0 }, stage.masks, seedOf("client"));
  const reply = await bfv.evaluate(evaluationOf(stage, { publicKey: closeFrame("BFV public key", zero) }, request));
  expect([request, reply].map((bytes) => createHash("sha256").update(bytes).digest("hex").slice(0, 32))).toEqual([
    "7fecd08e23c6209ac65ceb3a7fe24457",
    "828c06c9e403afccbe5ac2d880914948",
  ]);
});

test("clients that encrypt at the same time each use their own secret", async () => {
  const stage = stageOf(dense(3 * DEGREE, 1));
  const otherKeys = await bfv.generateKeys();
  const other = await bfv.openClient(otherKeys);
  const outputs = await Promise.all([runStage(bfv, keys, client, stage), runStage(bfv, otherKeys, other, stage)]);
  assert.deepEqual(outputs, [expectedOutputs(stage), expectedOutputs(stage)]);
});

/** Passes each distance from an integer that the kernel reports through `see`. */
function watchRounding(see) {
  const { run } = kernel;
  kernel.run = { ...run, unloadRow: (...values) => see(run.unloadRow(...values)) };
  onTestFinished(() => {
    kernel.run = run;
  });
}

/** All of its energy is at one frequency, so nothing averages out. */
const tone = (length, weight) =>
  Int32Array.from({ length }, (_, i) => Math.SQRT2 * weight * Math.cos((Math.PI * 11 * i) / DEGREE));

test.each([
  ["resonant", dense(DEGREE, 1), tone],
  ["equal", dense(8192, 8), (length, weight) => new Int32Array(length).fill(weight)],
  ["alternating", dense(8192, 8), alternating],
  ["single", dense(1, 1), alternating],
])("the heaviest %s weights that are not cut into digits round by far less than a half", async (_, conv, fill) => {
  const distances = [];
  watchRounding((distance) => distances.push(distance) && distance);
  const weight = Math.floor(MAX_NORM / Math.sqrt(planOf(conv).blockOutputs * fanIn(conv)));
  const stage = stageOf(conv, { weights: fill(weightCount(conv), weight) });
  assert.deepEqual(await runStage(bfv, keys, client, stage), expectedOutputs(stage));
  expect(Math.max(...distances)).toBeGreaterThan(1 / 1000);
  expect(Math.max(...distances)).toBeLessThan(1 / 8);
});

test("tickets that are made together share each transform of weights, and no randomness", async () => {
  const { run } = kernel;
  const conv = square(16, 16, 32, 3, { pad: 1 });
  const transforms = async (tickets) => {
    const loadFactors = vi.fn(run.loadFactors);
    kernel.run = { ...run, loadFactors };
    await runStage(bfv, keys, client, stageOf(conv, { tickets })).finally(() => Object.assign(kernel, { run }));
    return 2 * loadFactors.mock.calls.length;
  };
  // Each of the 8 blocks has 6 polynomials of weights, and a blinding for each ticket.
  expect(await transforms(1)).toBe(8 * (6 + 1));
  expect(await transforms(2)).toBe(8 * (6 + 2));

  const twice = (tensors) => [tensors[0], tensors[0]];
  const one = stageOf(dense(2, 1));
  const twins = { ...one, masks: twice(one.masks), addends: twice(one.addends) };
  const request = await client.encrypt({ conv: one.conv, index: 0 }, twins.masks);
  const halves = (message) =>
    [0, 1].map((k) => Buffer.from(bodyOf(message)).subarray((k * bodyOf(message).length) / 2));
  expect(halves(request)[0].compare(halves(request)[1], 0, 16, 0, 16)).not.toBe(0);
  bodyOf(request).set(halves(request)[1]);
  const reply = await bfv.evaluate(evaluationOf(twins, keys, closeFrame("BFV request", request)));
  expect(halves(reply)[0].compare(halves(reply)[1], 0, 16, 0, 16)).not.toBe(0);
});

test("a sum that rounds badly is not sent", async () => {
  watchRounding(() => 0.3);
  await expect(runStage(bfv, keys, client, stageOf(dense(2, 1)))).rejects.toThrow("not exact");
});

test("a ciphertext that resonates with the weights is answered exactly or not at all", async () => {
  const conv = dense(DEGREE, 1);
  const forged = async (weight) => {
    const stage = stageOf(conv, { weights: tone(DEGREE, weight) });
    const body = await client.encrypt({ conv, index: 0 }, stage.masks);
    for (const prime of PRIMES.keys()) {
      kernel.run.transformSmall(rowAt("c0", prime), kernel.put("small", tone(DEGREE, 2 ** 22)), tableAt(prime));
      const residues = new BigInt64Array(kernel.words("c0").buffer, rowAt("c0", prime), DEGREE);
      residues.set(residues.map((residue) => (residue < 0n ? residue + BigInt(PRIMES[prime].value) : residue)));
    }
    writeFresh(bodyOf(body), seedOf("c1"), kernel.words("c0"));
    return [evaluationOf(stage, keys, closeFrame("BFV request", body)), stage.weights];
  };
  const [light, heavy] = [await forged(1000), await forged(Math.floor(MAX_NORM / Math.sqrt(DEGREE)))];
  expect(Buffer.compare(await bfv.evaluate(light[0]), await sealEvaluate(...light))).toBe(0);
  await expect(bfv.evaluate(heavy[0])).rejects.toMatchObject({ code: "malformed" });
});

test("the largest job is taken a polynomial at a time, within the kernel's memory, even with the largest digits", async () => {
  const distances = [];
  watchRounding((distance) => distances.push(distance) && distance);
  // Both low digits of -1 are as large as a digit can be, and the one heavy weight has the others cut into digits.
  const conv = dense(44 * DEGREE, 2);
  const stage = stageOf(conv, { weights: new Int32Array(weightCount(conv)).fill(-1).with(0, 2 ** 30) });
  const inputs = size(layoutOf(planOf(stage.conv), 0).inputBlocks);
  expect([inputs, columnGroups(1, inputs).length]).toEqual([44, 2]);
  assert.deepEqual(await runStage(bfv, keys, client, stage), expectedOutputs(stage));
  expect(Math.max(...distances)).toBeLessThan(1 / 8);
  expect(kernel.bytes).toBeLessThan(30e6);
});
