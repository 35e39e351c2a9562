// What the holder of the secret key can learn from a reply. Each check also runs with its protection mocked away.
import { afterEach, expect, test, vi } from "vitest";
import { inputCoefficients, outputsOf, tapsOf, weightCoefficients } from "../../../shared/he/bfv/coefficients.ts";
import { loadKernel } from "../../../shared/he/bfv/kernel.ts";
import { layoutOf } from "../../../shared/he/bfv/layout.ts";
import { DEGREE, FLOOD_BITS, PRIMES } from "../../../shared/he/bfv/parameters.ts";
import { planOf } from "../../../shared/he/bfv/plan.ts";
import { residueAt, row } from "../../../shared/he/bfv/residues.ts";
import { sampleError, sampleFlood, sampleTernary } from "../../../shared/he/bfv/sample.ts";
import { READ_FRESH, readResult } from "../../../shared/he/bfv/wire.ts";
import { bodyOf } from "../../../shared/he/frame.ts";
import { inverse } from "../../../shared/he/paillier/numbers.ts";
import { heScheme } from "../../../shared/he/schemes.ts";
import { scoped, seal } from "./bfv/seal.ts";
import { evaluationOf, expectedOutputs, seedOf, square, stageOf } from "./helpers.ts";

vi.mock("../../../shared/he/bfv/sample.ts", { spy: true });

const bfv = heScheme("bfv");
// One input ciphertext and one result, with 900 outputs.
const conv = square(1, 1, 32, 3);
const plan = planOf(conv);
const [tile] = layoutOf(plan, 0).tiles;
const channels = { from: 0, to: 1 };
const { positions } = outputsOf(plan, channels, tile);
const stageWith = (weight) => stageOf(conv, { weights: new Int32Array(9).fill(weight) });
const [light, heavy] = [stageWith(1), stageWith(2 ** 27)];
const Q = PRIMES.reduce((product, { value }) => product * BigInt(value), 1n);

const kernel = await loadKernel();
const keys = await bfv.generateKeys();
const secret = await sampleTernary(bodyOf(keys.secretKey));
const client = await bfv.openClient(keys);
const request = await client.encrypt({ conv, index: 0 }, light.masks);
client.close();
afterEach(() => {
  vi.restoreAllMocks();
  vi.resetAllMocks();
});

const zeros = () => new Int32Array(DEGREE);
const clear = async () => zeros();
/** The middle of the flood's range, which stands for zero. */
const noFlood = async (_seed, count) =>
  Uint32Array.from({ length: 4 * count }, (_, i) => (i % 4 === 3 ? 2 ** (FLOOD_BITS - 97) : 0));
const rms = (values) => Math.sqrt(values.reduce((sum, value) => sum + value * value, 0) / values.length);

/** The result as the client reads it, as it was before pruning, and as it was before the modulus switch. */
async function replyTo(stage, seed = seedOf("cloud")) {
  const unswitched = [];
  const { run } = kernel;
  kernel.run = {
    ...run,
    switchDown(...values) {
      const signed = new BigInt64Array(kernel.words("c0").slice().buffer);
      const modulus = (i) => BigInt(PRIMES[Math.floor(i / DEGREE)].value);
      unswitched.push(new Uint32Array(signed.map((value, i) => (value + modulus(i)) % modulus(i)).buffer));
      run.switchDown(...values);
    },
  };
  const body = bodyOf(await bfv.evaluate({ ...evaluationOf(stage, keys, request), seed }));
  kernel.run = run;
  const received = [new Uint32Array(2 * DEGREE), new Uint32Array(2 * DEGREE)];
  readResult(body, positions, ...received);
  const unpruned = scoped((scope) => {
    const whole = seal.ciphertext(scope, "coefficients", fillWith(unswitched));
    seal.switchToReply(whole);
    return seal.polynomials(whole);
  });
  return { body, received, unpruned, unswitched };
}

const fillWith = (polynomials) => (c0, c1) => {
  c0.set(polynomials[0]);
  c1.set(polynomials[1]);
};

function decrypt(polynomials, at) {
  return scoped((scope) =>
    seal.decrypt(scope, seal.decryptor(scope, secret), seal.ciphertext(scope, "reply", fillWith(polynomials)), at),
  );
}

/** c0 + c1 s - Q m / 2^32 at some coefficients, modulo all the primes. */
function exactNoise(form, polynomials, at, message) {
  const [[c0], [, padded]] = scoped((scope) => {
    const ciphertext = seal.ciphertext(scope, form, fillWith(polynomials));
    if (form !== "ntt") seal.evaluator.cipherTransformToNttInplace(ciphertext);
    return [ciphertext, seal.product(scope, ciphertext, seal.factor(scope, secret))].map((each) => {
      seal.evaluator.cipherTransformFromNttInplace(each);
      return seal.polynomials(each);
    });
  });
  const basis = PRIMES.map(({ value }) => (Q / BigInt(value)) * inverse(Q / BigInt(value), BigInt(value)));
  return Array.from(at, (position, i) => {
    const residue = (prime) => BigInt(residueAt(row(c0, prime), position) + residueAt(row(padded, prime), position));
    const phase = basis.reduce((sum, unit, prime) => sum + unit * residue(prime), 0n);
    const scaled = (Q * BigInt(message[i] >>> 0) + 2n ** 31n) >> 32n;
    return Number(((phase - scaled + Q + Q / 2n) % Q) - Q / 2n);
  });
}

const centred = (value) => value - PRIMES[0].value * Math.round(value / PRIMES[0].value);
const EVERYWHERE = Int32Array.from({ length: DEGREE }, (_, i) => i);

test("the secret is ternary, and keys and requests carry errors of deviation 3.24", async () => {
  for (const value of [-1, 0, 1]) expect(secret.filter((each) => each === value).length / DEGREE).toBeCloseTo(1 / 3, 1);
  for (const [bytes, message] of [
    [keys.publicKey, zeros()],
    [request, inputCoefficients(plan, 0, tile, light.masks[0])],
  ]) {
    const polynomials = [new Uint32Array(6 * DEGREE), new Uint32Array(6 * DEGREE)];
    (await READ_FRESH.c0(bodyOf(bytes), "BFV request"))(polynomials[0]);
    (await READ_FRESH.c1(bodyOf(bytes), "BFV request"))(polynomials[1]);
    expect(Math.abs(rms(exactNoise("ntt", polynomials, EVERYWHERE, message)) - 3.24)).toBeLessThan(0.2);
  }
});

test("the noise does not depend on the weights, even before the modulus switch blurs it", async () => {
  const noiseBits = async (stage) => {
    const { unswitched } = await replyTo(stage, seedOf(stage.weights[0]));
    return Math.log2(rms(exactNoise("coefficients", unswitched, positions, expectedOutputs(stage)[0])));
  };
  const gap = async () => Math.abs((await noiseBits(heavy)) - (await noiseBits(light)));
  expect(await gap()).toBeLessThan(0.2);
  expect(await noiseBits(light)).toBeCloseTo(FLOOD_BITS - Math.log2(12) / 2, 0);

  vi.mocked(sampleFlood).mockImplementation(noFlood);
  expect(await gap()).toBeGreaterThan(15);
});

test("the noise that a client measures is the flood's, and leaves a margin", async () => {
  const noise = async (stage) => decrypt((await replyTo(stage)).received, positions).map((x) => x - Math.round(x));
  for (const stage of [light, heavy]) {
    const measured = await noise(stage);
    expect(Math.abs(rms(measured) - 0.149)).toBeLessThan(0.01);
    expect(Math.max(...measured.map(Math.abs))).toBeLessThan(0.4);
  }

  vi.mocked(sampleFlood).mockImplementation(noFlood);
  expect(rms(await noise(heavy))).toBeLessThan(0.05);
});

test("no coefficient but an output decrypts to a partial sum", async () => {
  const stage = stageOf(conv);
  const input = inputCoefficients(plan, 0, tile, stage.masks[0]);
  const sums = new Uint32Array(DEGREE);
  weightCoefficients(plan, tapsOf(plan, 0), channels, () => stage.weights, zeros()).forEach((weight, i) => {
    for (let j = 0; weight && j < DEGREE; j++) {
      sums[(i + j) % DEGREE] += Math.imul(i + j < DEGREE ? weight : -weight, input[j]);
    }
  });
  const others = EVERYWHERE.filter((i) => sums[i] !== 0 && !positions.includes(i));
  const revealed = (result) => decrypt(result, others).filter((x, i) => Math.round(x) >>> 0 === sums[others[i]]).length;
  const { body, received, unpruned } = await replyTo(stage);
  expect(revealed(received)).toBe(0);
  // The reply has no room for anything that the client's decoder passes over.
  expect(body.length).toBe(Math.ceil((43 * DEGREE + 35 * positions.length) / 8));

  expect(others.length).toBeGreaterThan(100);
  expect(revealed(unpruned)).toBe(others.length);
});

test("c1 is re-randomised, so a client cannot test a guess of the weights against it", async () => {
  const agreement = async () => {
    const [, real] = (await replyTo(heavy)).received;
    const [, guessed] = (await replyTo(heavy, seedOf("client"))).received;
    return EVERYWHERE.filter((i) => Math.abs(residueAt(real, i) - residueAt(guessed, i)) <= 1).length;
  };
  expect(await agreement()).toBe(0);

  vi.mocked(sampleTernary).mockImplementation(clear);
  expect(await agreement()).toBe(DEGREE);
});

test("the blinding of c1 has an error of its own, which makes it a ring-LWE sample", async () => {
  const [, real] = (await replyTo(heavy)).unswitched;
  vi.mocked(sampleError).mockImplementation(clear);
  const [, bare] = (await replyTo(heavy)).unswitched;
  const errors = Array.from(EVERYWHERE, (i) => residueAt(real, i) - residueAt(bare, i)).map(centred);
  expect(Math.abs(rms(errors) - 3.24)).toBeLessThan(0.2);
});

test("no two results share their randomness", async () => {
  const stage = stageOf(square(1, 4, 100, 3));
  const client = await bfv.openClient(keys);
  const evaluation = evaluationOf(stage, keys, await client.encrypt({ conv: stage.conv, index: 0 }, stage.masks));
  client.close();
  vi.clearAllMocks();
  await bfv.evaluate(evaluation);
  const seeds = [sampleTernary, sampleError, sampleFlood].flatMap((sample) =>
    sample.mock.calls.map(([seed]) => `${seed}`),
  );
  expect(seeds.length).toBeGreaterThanOrEqual(3 * 5);
  expect(new Set(seeds).size).toBe(seeds.length);
});
