import assert from "node:assert/strict";
import * as fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { MAX_JOB_BYTES } from "../../../shared/he/scheme.ts";
import { heScheme } from "../../../shared/he/schemes.ts";
import { dense } from "../../../shared/model/conv.ts";
import { HE_NAMES } from "../../../shared/model/settings.ts";
import { expectedOutputs, quickKeys, runStage, square, stageOf } from "./helpers.ts";
import { MINIONN_MNIST, RESNET_32 } from "./networks.ts";
import { convolutions } from "./shapes.ts";

const limit = vi.hoisted(() => ({ bytes: undefined }));
vi.mock("../../../shared/he/scheme.ts", async (original) => {
  const actual = await original();
  return {
    ...actual,
    get MAX_JOB_BYTES() {
      return limit.bytes ?? actual.MAX_JOB_BYTES;
    },
  };
});
afterEach(() => {
  limit.bytes = undefined;
});

const traffic = (layers) =>
  layers.flatMap((conv) => heScheme("bfv").jobs(conv)).reduce((sum, job) => sum + job.requestBytes + job.replyBytes, 0);

test("BFV traffic leaves room for the rest of the protocol", () => {
  expect(traffic(MINIONN_MNIST)).toBeLessThanOrEqual(1_300_000);
  expect(traffic(RESNET_32)).toBeLessThanOrEqual(40_000_000);
});

test("a strided projection costs no more than the same projection of the pixels that it reads", () => {
  expect(traffic([square(16, 32, 32, 1, { stride: 2 })])).toBe(traffic([square(16, 32, 16, 1)]));
});

test.each(HE_NAMES)("%s keeps every job within the limits", async (name) => {
  const shapes = name === "bfv" ? convolutions(200, 4, 300) : convolutions(20, 3, 20);
  const vgg = name === "bfv" ? [square(64, 64, 64, 3, { pad: 1 }), square(512, 512, 8, 3, { pad: 1 })] : [];
  for (const conv of [...(await fc.sample(shapes, { seed: 2, numRuns: 25 })), ...vgg, dense(12000, 1024)]) {
    for (const job of heScheme(name).jobs(conv)) {
      assert.ok(Math.max(job.requestBytes, job.replyBytes) <= MAX_JOB_BYTES);
      assert.ok(job.cloudSeconds <= 5 && job.workingBytes <= 24e6);
    }
  }
});

test.each(HE_NAMES)("%s refuses an output whose inputs cannot fit one request", (name) => {
  expect(() => heScheme(name).jobs(dense(2 ** 20, 1))).toThrow(expect.objectContaining({ code: "over-limit" }));
});

test.each([
  ["bfv", "tiles and channels", 300_000, square(4, 12, 70, 3, { pad: 1, groups: 2 }), 4],
  ["bfv", "2^19 inputs", 9 * 2 ** 20, dense(2 ** 19, 1), 1],
  ["paillier", "pixels and channels", 2100, square(2, 2, 3, 2, { groups: 2 }), 8],
])("%s is exact under another job size: %s", async (name, _, bytes, conv, fewestJobs) => {
  limit.bytes = bytes;
  const scheme = heScheme(name);
  expect(scheme.jobs(conv).length).toBeGreaterThanOrEqual(fewestJobs);
  const keys = await quickKeys(name);
  const client = await scheme.openClient(keys);
  const stage = stageOf(conv);
  assert.deepEqual(await runStage(scheme, keys, client, stage), expectedOutputs(stage));
  client.close();
});
