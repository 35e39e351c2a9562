import assert from "node:assert/strict";
import { generatePrimeSync } from "node:crypto";
import { afterAll, describe, expect, test } from "vitest";
import { closeFrame, FRAME_BYTES } from "../../../shared/he/frame.ts";
import { writePublicKey } from "../../../shared/he/paillier/wire.ts";
import { heScheme } from "../../../shared/he/schemes.ts";
import { dense } from "../../../shared/model/conv.ts";
import { HE_NAMES } from "../../../shared/model/settings.ts";
import { evaluationOf, expectedOutputs, quickKeys, runStage, stageOf } from "./helpers.ts";

const refuses = (code, work) => expect(async () => work()).rejects.toMatchObject({ name: "PrivateMdiError", code });

function damaged(message) {
  const flips = [0, 1, FRAME_BYTES, message.length >> 1, message.length - 1].map((at) =>
    message.with(at, message[at] ^ 4),
  );
  const cuts = [0, 1, FRAME_BYTES, message.length - 1].map((length) => message.subarray(0, length));
  return [...flips, ...cuts, Buffer.concat([message, Buffer.of(0)])];
}

describe.each(HE_NAMES)("%s", async (name) => {
  const scheme = heScheme(name);
  const stage = stageOf(dense(2, 1));
  const job = { conv: stage.conv, index: 0 };
  const keys = await quickKeys(name);
  const client = await scheme.openClient(keys);
  const evaluation = evaluationOf(stage, keys, await client.encrypt(job, stage.masks));
  const messages = {
    "public key": keys.publicKey,
    "secret key": keys.secretKey,
    request: evaluation.request,
    reply: await scheme.evaluate(evaluation),
  };
  afterAll(() => client.close());

  const decoders = {
    "public key": (publicKey) => scheme.evaluate({ ...evaluation, publicKey }),
    "secret key": (secretKey) => scheme.openClient({ ...keys, secretKey }),
    request: (request) => scheme.evaluate({ ...evaluation, request }),
    reply: (reply) => client.decrypt(job, reply, [new Uint32Array(1)]),
  };
  const refilled = (kind, byte) =>
    closeFrame(`${name === "bfv" ? "BFV" : "Paillier"} ${kind}`, new Uint8Array(messages[kind].length).fill(byte));

  test.each(Object.keys(decoders))("a truncated, extended or altered %s is refused", async (kind) => {
    for (const message of damaged(messages[kind])) await refuses("malformed", () => decoders[kind](message));
  });

  test("numbers out of range are refused even under a good checksum", async () => {
    const forged =
      name === "bfv"
        ? [
            ["public key", 255],
            ["request", 255],
            ["reply", 255],
          ]
        : [
            ["public key", 0],
            ["public key", 254],
            ["secret key", 0],
            ["secret key", 1],
            ["request", 0],
            ["request", 255],
            ["reply", 0],
            ["reply", 255],
          ];
    for (const [kind, byte] of forged) await refuses("malformed", () => decoders[kind](refilled(kind, byte)));
  });

  if (name === "paillier")
    test("a multiple of the modulus is no ciphertext", async () => {
      const modulus = keys.publicKey.subarray(FRAME_BYTES);
      for (const kind of ["request", "reply"]) {
        const message = messages[kind].slice().fill(0, -2 * modulus.length);
        message.set(modulus, message.length - modulus.length);
        await refuses("malformed", () => decoders[kind](closeFrame(`Paillier ${kind}`, message)));
      }
    });

  if (name === "paillier")
    test("a modulus with a small factor, or with only one prime, is refused", async () => {
      const primeOver = (least) => generatePrimeSync(least.toString(2).length, { bigint: true });
      const ofFullSize = (make) => {
        for (;;) {
          const n = make();
          if (n >> 2047n === 1n) return n;
        }
      };
      const p = primeOver(2n ** 1023n);
      for (const [n, flaw] of [
        [2n ** 2048n - 1n, "a factor below"],
        [ofFullSize(() => 65521n * p * primeOver(2n ** 1007n)), "a factor below"],
        [ofFullSize(() => primeOver(2n ** 255n) ** 8n), "a power of one"],
        // The largest prime of 2,048 bits.
        [2n ** 2048n - 1557n, "is a prime"],
      ]) {
        await expect(decoders["public key"](writePublicKey(n))).rejects.toThrow(flaw);
      }
    });

  test("wrong arguments are named", async () => {
    const evaluate = (change) => () => scheme.evaluate({ ...evaluation, ...change });
    for (const index of [-1, 1, 0.5]) await refuses("malformed", evaluate({ job: { ...job, index } }));
    await refuses("over-limit", evaluate({ ticketOutputs: 2 ** 23 + 1 }));
    await refuses("bad-model", evaluate({ weights: async () => Int32Array.of(2 ** 30, -(2 ** 30)) }));
    await refuses("damaged", evaluate({ weights: async () => new Int32Array(1) }));
    await refuses("bad-usage", evaluate({ addends: [] }));
    await refuses("bad-usage", () => client.encrypt(job, [new Uint32Array(3)]));
    await refuses("bad-usage", () =>
      client.encrypt(job, Array(scheme.ticketsTogether(job.conv) + 1).fill(stage.masks[0])),
    );
  });

  test("after all that it still works", async () => {
    assert.deepEqual(await runStage(scheme, keys, client, stage), expectedOutputs(stage));
  });
});
