import assert from "node:assert/strict";
import { generatePrimeSync } from "node:crypto";
import { derive, expandWords } from "../../../shared/base/random.ts";
import { writePublicKey, writeSecretKey } from "../../../shared/he/paillier/wire.ts";
import { heScheme } from "../../../shared/he/schemes.ts";
import { fanIn, inputSize, outputSize, weightCount } from "../../../shared/model/conv.ts";

export const seedOf = (...path) => derive(new Uint8Array(16), ...path);

export function axis(input, kernel, { stride = 1, dilation = 1, pad = 0, padEnd = pad } = {}) {
  const output = Math.floor((input + pad + padEnd - (kernel - 1) * dilation - 1) / stride) + 1;
  return { input, output, kernel, stride, dilation, pad };
}

export function square(inputs, outputs, side, kernel, { groups = 1, ...options } = {}) {
  return { inputs, outputs, groups, rows: axis(side, kernel, options), columns: axis(side, kernel, options) };
}

/** Signed weights of `bits` bits, or fewer where the L1 norm could otherwise reach 2^31. */
function randomWeights(conv, bits = 16) {
  const shift = 32 - Math.min(bits, 31 - Math.ceil(Math.log2(fanIn(conv))));
  return new Int32Array(expandWords(seedOf("weights"), weightCount(conv))).map((word) => word >> shift);
}

function plainConvolution(conv, weights, input, addend) {
  const { rows, columns } = conv;
  const groupInputs = conv.inputs / conv.groups;
  return addend.map((sum, i) => {
    const x = i % columns.output;
    const y = Math.floor(i / columns.output) % rows.output;
    const output = Math.floor(i / columns.output / rows.output);
    const first = Math.floor(output / (conv.outputs / conv.groups)) * groupInputs;
    let tap = output * fanIn(conv);
    for (let channel = first; channel < first + groupInputs; channel++) {
      for (let ky = 0; ky < rows.kernel; ky++) {
        for (let kx = 0; kx < columns.kernel; kx++, tap++) {
          const row = y * rows.stride + ky * rows.dilation - rows.pad;
          const column = x * columns.stride + kx * columns.dilation - columns.pad;
          if (row < 0 || row >= rows.input || column < 0 || column >= columns.input) continue;
          sum = (sum + Math.imul(weights[tap], input[(channel * rows.input + row) * columns.input + column])) | 0;
        }
      }
    }
    return sum;
  });
}

/** A stage with seeded weights, masks and addends, any of which `given` replaces. */
export function stageOf(conv, { tickets = 1, ...given } = {}) {
  const tensors = (name, length) => Array.from({ length: tickets }, (_, i) => expandWords(seedOf(name, i), length));
  return {
    conv,
    weights: given.weights ?? randomWeights(conv),
    masks: given.masks ?? tensors("mask", inputSize(conv)),
    addends: given.addends ?? tensors("addend", outputSize(conv)),
  };
}

export function evaluationOf({ conv, weights, addends }, keys, request, index = 0) {
  return {
    publicKey: keys.publicKey,
    job: { conv, index },
    request,
    weights: async ({ from, to }) => weights.slice(from * fanIn(conv), to * fanIn(conv)),
    addends,
    seed: seedOf("cloud"),
    ticketOutputs: outputSize(conv),
  };
}

export const expectedOutputs = ({ conv, weights, masks, addends }) =>
  masks.map((mask, ticket) => plainConvolution(conv, weights, mask, addends[ticket]));

/** Runs every job of a stage at once, holding each message to its predicted length. */
export async function runStage(scheme, keys, client, stage) {
  const { conv, masks, addends } = stage;
  const outputs = addends.map((addend) => new Uint32Array(addend.length));
  const jobs = scheme.jobs(conv, masks.length).map(async (cost, index) => {
    const request = await client.encrypt({ conv, index }, masks);
    const reply = await scheme.evaluate(evaluationOf(stage, keys, request, index));
    assert.deepEqual([request.length, reply.length], [cost.requestBytes, cost.replyBytes]);
    client.decrypt({ conv, index }, reply, outputs);
  });
  await Promise.all(jobs);
  return outputs;
}

/** Keys, with Paillier's primes from node:crypto, which finds them ten times as fast as the product's generator. */
export async function quickKeys(name) {
  if (name === "bfv") return heScheme(name).generateKeys();
  for (;;) {
    const [p, q] = [1024, 1024].map((bits) => generatePrimeSync(bits, { bigint: true }));
    if ((p * q) >> 2047n) return { publicKey: writePublicKey(p * q), secretKey: writeSecretKey(p) };
  }
}
