// The cloud's inner loop: sums of ciphertexts times small polynomials. They are exact integer convolutions, done by a
// floating-point FFT, so a polynomial of weights takes one transform and not one for each prime.
import { range, type Span, total } from "../../base/counting.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { discard } from "../../base/ring.ts";
import { size } from "../jobs.ts";
import { AT, type Kernel, rowAt, tableAt } from "./kernel.ts";
import { DEGREE, PRIMES } from "./parameters.ts";
import type { Fill } from "./wire.ts";

/** A spectrum lies in runs of this many bytes, and holds a row of a ciphertext or two small polynomials. */
const RUN = 512;
const RUNS = (16 * DEGREE) / RUN;
const ROWS = PRIMES.length;
/** All the spectra together, unless one column and three sums need more. */
const SPECTRA_BYTES = 24 * 2 ** 20;
/** Sums that are made together read the ciphertexts from the cache. */
const [FEWEST_SUMS, MOST_SUMS] = [3, 8];

/** Weights whose L2 norm is larger, over all of one sum, are cut into digits. See docs/encryption.md. */
export const MAX_NORM = 2 ** 21;
const [DIGITS, DIGIT_BITS] = [3, 11];
const MAX_ROUNDING = 1 / 4;

/** Writes the coefficients of a small polynomial. */
type Factor = (coefficients: Int32Array) => void;

/** One polynomial, c0 or c1, of each of one tile's ciphertexts. */
export interface Column {
  tile: number;
  part: "c0" | "c1";
}

/** In each column of a group: the public key times its tile's blinding, plus some inputs, each times its weights. */
export interface Sum {
  inputs: Span;
  weights(input: number): Factor;
  /** For each tile of the group. They are freed. */
  blindings: Int32Array[];
  /** For each column, what takes its sum from the kernel's region `c0`. */
  finishes: (() => void)[];
}

/** Draws a sum's randomness for a group of columns. */
export type SumFor = (columns: Column[]) => Promise<Sum>;
/** A sum, or one digit of it. */
type Terms = Pick<Sum, "inputs" | "weights"> & { blinding(tile: number): Factor };
/** Gives a polynomial in NTT form. The one after the last input is the public key's. */
type Read = (column: Column, input: number) => Promise<Fill>;

export const tilesOf = (columns: Column[]): number[] => [...new Set(columns.map(({ tile }) => tile))];

const spectraFor = (inputs: number, columns: number, sums: number): number =>
  ROWS * columns * (inputs + 1 + sums) + Math.ceil((sums * (inputs + Math.ceil(columns / 2))) / 2);

const fits = (inputs: number, columns: number, sums: number): boolean =>
  spectraFor(inputs, columns, sums) * RUN * RUNS <= SPECTRA_BYTES;

/** The columns of a job, in groups that fit the memory. The columns of a group share each transform of weights. */
export function columnGroups(tiles: number, inputs: number): Column[][] {
  const columns = range(0, tiles).flatMap((tile) => (["c0", "c1"] as const).map((part) => ({ tile, part })));
  const most = range(1, Math.min(tiles, MOST_SUMS) + 1).findLast((count) => fits(inputs, 2 * count, FEWEST_SUMS));
  const width = most ? 2 * Math.ceil(tiles / Math.ceil(tiles / most)) : 1;
  return range(0, Math.ceil(columns.length / width)).map((k) => columns.slice(k * width, (k + 1) * width));
}

export class Products {
  readonly #kernel: Kernel;
  readonly #columns: Column[];
  readonly #inputs: number;
  readonly #read: Read;
  readonly #sums: number;
  readonly #stride: number;
  readonly #name = Symbol();

  constructor(kernel: Kernel, columns: Column[], inputs: number, read: Read) {
    [this.#kernel, this.#columns, this.#inputs, this.#read] = [kernel, columns, inputs, read];
    this.#sums = range(FEWEST_SUMS, MOST_SUMS + 1).findLast((n) => fits(inputs, columns.length, n)) ?? FEWEST_SUMS;
    // The extra line keeps a spectrum's runs out of each other's cache sets.
    this.#stride = spectraFor(inputs, columns.length, this.#sums) * RUN + 64;
  }

  /** `norm` bounds the L2 norm of each sum's weights. */
  async add(sums: SumFor[], norm: number): Promise<void> {
    const digits = norm <= MAX_NORM ? 1 : DIGITS;
    const together = Math.floor(this.#sums / digits);
    for (let from = 0; from < sums.length; from += together) {
      const some = await Promise.all(sums.slice(from, from + together).map((sum) => sum(this.#columns)));
      // Another job may use the kernel during any `await`, so none lies between the ciphertexts' loading and their use.
      if (this.#kernel.tenant !== this.#name) this.#loadCiphertexts(await this.#readCiphertexts());
      this.#multiply(digits === 1 ? some.map(termsOf) : some.map(termsOf).flatMap(digitsOf));
      for (const [k, { finishes, blindings }] of some.entries()) {
        for (const [column, finish] of finishes.entries()) {
          for (let digit = 0; digit < digits; digit++) {
            this.#unload(this.#sumAt(k * digits + digit, column), digit && 2 ** DIGIT_BITS);
          }
          finish();
        }
        discard(...blindings);
      }
    }
  }

  #inputAt(column: number, input: number): number {
    return AT.spectra + (column * (this.#inputs + 1) + input) * ROWS * RUN;
  }

  #sumAt(sum: number, column: number): number {
    return this.#inputAt(this.#columns.length, sum * this.#columns.length + column);
  }

  #factorAt(factor: number): number {
    return this.#sumAt(this.#sums, 0) + (factor >> 1) * RUN + (factor & 1) * 8;
  }

  #readCiphertexts(): Promise<Fill[][]> {
    const inputs = range(0, this.#inputs + 1);
    return Promise.all(this.#columns.map((column) => Promise.all(inputs.map((input) => this.#read(column, input)))));
  }

  #loadCiphertexts(columns: Fill[][]): void {
    const kernel = this.#kernel;
    kernel.tenant = undefined;
    kernel.reserve(this.#stride * RUNS);
    for (const [index, fills] of columns.entries()) {
      for (const [input, fill] of fills.entries()) {
        fill(kernel.words("c0"));
        for (let prime = 0; prime < ROWS; prime++) {
          const spectrum = this.#inputAt(index, input) + prime * RUN;
          kernel.run.loadRow(spectrum, this.#stride, rowAt("c0", prime), tableAt(prime), AT.points, AT.twiddles);
        }
      }
    }
    kernel.tenant = this.#name;
  }

  #multiply(sums: Terms[]): void {
    const kernel = this.#kernel;
    const tiles = tilesOf(this.#columns);
    const factors = sums.map(({ inputs, weights, blinding }) => [
      ...range(0, tiles.length).map(blinding),
      ...range(inputs.from, inputs.to).map(weights),
    ]);
    for (const [k, factor] of factors.flat().entries()) {
      factor(kernel.small(k & 1));
      if (k & 1 || k + 1 === total(factors.map(({ length }) => length))) {
        kernel.run.loadFactors(this.#factorAt(k & ~1), this.#stride, AT.small, AT.points, AT.twiddles);
      }
    }
    const orders = this.#columns.flatMap(({ tile }, column) =>
      sums.map(({ inputs }, k) => {
        const first = total(factors.slice(0, k).map(({ length }) => length));
        const blinded = [this.#inputAt(column, this.#inputs), this.#factorAt(first + tiles.indexOf(tile))];
        const weighted = [this.#inputAt(column, inputs.from), this.#factorAt(first + tiles.length), size(inputs)];
        return [this.#sumAt(k, column), ...blinded, ...weighted];
      }),
    );
    // The sums of a grouped convolution read few of the inputs.
    const busy = total(sums.map(({ inputs }) => size(inputs))) >= this.#inputs ? this.#stride : 0;
    kernel.run.multiply(kernel.put("orders", orders.flat()), orders.length, AT.spectra, busy, this.#stride);
  }

  #unload(sum: number, carried: number): void {
    for (let prime = 0; prime < ROWS; prime++) {
      const from = [sum + prime * RUN, this.#stride, tableAt(prime), AT.points, AT.twiddles];
      if (!(this.#kernel.run.unloadRow(rowAt("c0", prime), carried, ...from) < MAX_ROUNDING)) {
        throw new PrivateMdiError("malformed", "The BFV request is not an encryption: its products are not exact.");
      }
    }
  }
}

const termsOf = ({ inputs, weights, blindings }: Sum): Terms => ({
  inputs,
  weights,
  blinding: (tile) => (coefficients) => coefficients.set(blindings[tile]),
});

/** A sum for each digit of its factors, from the highest, which alone has a sign. */
function digitsOf(sum: Terms): Terms[] {
  return range(0, DIGITS).map((digit) => {
    const [shift, mask] = [(DIGITS - 1 - digit) * DIGIT_BITS, digit ? 2 ** DIGIT_BITS - 1 : -1];
    const cut =
      (whole: (index: number) => Factor) =>
      (index: number): Factor =>
      (coefficients) => {
        whole(index)(coefficients);
        for (let i = 0; i < DEGREE; i++) coefficients[i] = (coefficients[i] >> shift) & mask;
      };
    return { ...sum, weights: cut(sum.weights), blinding: cut(sum.blinding) };
  });
}
