// The slow twin of the kernel: the same requests and replies, with Microsoft SEAL and big integers for the arithmetic.
import { spans } from "../../../../shared/base/counting.ts";
import { derive, SEED_BYTES } from "../../../../shared/base/random.ts";
import { joinWords } from "../../../../shared/base/ring.ts";
import { inputCoefficients, outputsOf, tapsOf, weightCoefficients } from "../../../../shared/he/bfv/coefficients.ts";
import { inputBlocksRead, layoutOf } from "../../../../shared/he/bfv/layout.ts";
import { DEGREE, FLOOD_BITS, PRIMES } from "../../../../shared/he/bfv/parameters.ts";
import { planOf } from "../../../../shared/he/bfv/plan.ts";
import { row, setResidue } from "../../../../shared/he/bfv/residues.ts";
import { sampleError, sampleFlood, sampleTernary, sampleUniform } from "../../../../shared/he/bfv/sample.ts";
import * as wire from "../../../../shared/he/bfv/wire.ts";
import { bodyOf, closeFrame, cursor } from "../../../../shared/he/frame.ts";
import { integersIn } from "../../../../shared/he/jobs.ts";
import { fanIn } from "../../../../shared/model/conv.ts";
import { scoped, seal } from "./seal.ts";

const { evaluator } = seal;
const Q = PRIMES.reduce((product, { value }) => product * BigInt(value), 1n);
const scaled = (message) => (Q * BigInt(message >>> 0) + 2n ** 31n) >> 32n;

function setCoefficient(polynomial, position, value) {
  for (const [k, prime] of PRIMES.entries()) {
    setResidue(row(polynomial, k), position, Number((value + Q) % BigInt(prime.value)));
  }
}

export async function sealEncrypt(keys, { conv, index }, masks, seed) {
  const plan = planOf(conv);
  const { tiles, inputBlocks, requestBytes } = layoutOf(plan, index, masks.length);
  const ternary = await sampleTernary(bodyOf(keys.secretKey));
  const request = new Uint8Array(requestBytes);
  const take = cursor(bodyOf(request));
  for (const block of integersIn(inputBlocks)) {
    for (const [k, tile] of tiles.entries()) {
      const [publicSeed, errorSeed] = ["public", "error"].map((use) => derive(derive(seed, block, k), use));
      const message = inputCoefficients(plan, block, tile, masks[tile.ticket]);
      const [uniform, error] = [await sampleUniform(publicSeed), await sampleError(errorSeed)];
      scoped((scope) => {
        const body = seal.ciphertext(scope, "coefficients", (c0) => {
          for (let i = 0; i < DEGREE; i++) setCoefficient(c0, i, scaled(message[i]) + BigInt(error[i]));
        });
        evaluator.cipherTransformToNttInplace(body);
        const a = seal.ciphertext(scope, "ntt", (c0) => c0.set(joinWords(uniform)));
        const secret = seal.factor(scope, ternary);
        evaluator.subInplace(body, seal.product(scope, a, secret));
        wire.writeFresh(take(wire.FRESH_BYTES), publicSeed, seal.polynomials(body)[0]);
      });
    }
  }
  return closeFrame("BFV request", request);
}

/** Gives a function that multiplies a client's ciphertext by a polynomial. */
async function ciphertextIn(bytes) {
  const fillC0 = await wire.READ_FRESH.c0(bytes, "BFV request");
  const uniform = joinWords(await sampleUniform(bytes.subarray(0, SEED_BYTES)));
  const read = (c0, c1) => {
    fillC0(c0);
    c1.set(uniform);
  };
  return (scope, factor) => seal.product(scope, seal.ciphertext(scope, "ntt", read), seal.factor(scope, factor));
}

export async function sealEvaluate({ publicKey, job, request, addends, seed: secret }, weights) {
  const plan = planOf(job.conv);
  const { tiles, inputBlocks, passes, replyBytes } = layoutOf(plan, job.index, addends.length);
  const filterOf = (channel) => weights.subarray(channel * fanIn(job.conv), (channel + 1) * fanIn(job.conv));
  const reply = new Uint8Array(replyBytes);
  const take = cursor(bodyOf(reply));
  const timesKey = await ciphertextIn(bodyOf(publicKey));
  const inputs = spans(bodyOf(request).length, wire.FRESH_BYTES).map(({ from }) => bodyOf(request).subarray(from));
  const timesInput = await Promise.all(inputs.map(ciphertextIn));
  for (const channels of passes.flat()) {
    for (const [k, tile] of tiles.entries()) {
      const seed = derive(secret, "bfv", job.index, channels.from, k);
      const { positions, indices } = outputsOf(plan, channels, tile);
      const [blinding, error] = [
        await sampleTernary(derive(seed, "blinding")),
        await sampleError(derive(seed, "error")),
      ];
      const floods = new BigUint64Array((await sampleFlood(derive(seed, "flood"), positions.length)).buffer);
      scoped((scope) => {
        const sum = timesKey(scope, blinding);
        for (const block of integersIn(inputBlocksRead(plan, channels))) {
          const factor = weightCoefficients(plan, tapsOf(plan, block), channels, filterOf, new Int32Array(DEGREE));
          evaluator.addInplace(sum, timesInput[(block - inputBlocks.from) * tiles.length + k](scope, factor));
        }
        const errors = seal.ciphertext(scope, "coefficients", (c0, c1) => {
          for (const [i, position] of positions.entries()) {
            const flood = floods[2 * i] + (floods[2 * i + 1] << 64n) - 2n ** BigInt(FLOOD_BITS - 1);
            setCoefficient(c0, position, flood + scaled(addends[tile.ticket][indices[i]]));
          }
          for (const [i, e] of error.entries()) setCoefficient(c1, i, BigInt(e));
        });
        evaluator.cipherTransformFromNttInplace(sum);
        evaluator.addInplace(sum, errors);
        seal.switchToReply(sum);
        const [[c0, c1], bytes] = [seal.polynomials(sum), take(wire.resultBytes(positions.length))];
        wire.writeResultC1(bytes, c1);
        wire.writeResultC0(bytes, positions, c0);
      });
    }
  }
  return closeFrame("BFV reply", reply);
}
