// The Wasm of shared/kernels/assembly/bfv/, and the memory that it works in. There is one memory, so what a caller
// leaves in a region lasts only until its next `await`.
import { loadModule } from "#bfv";
import { PrivateMdiError } from "../../base/errors.ts";
import { DEGREE, PRIMES } from "./parameters.ts";
import { POLYNOMIAL_WORDS } from "./residues.ts";

const ROUTINES = [
  "fillRoots",
  "fillTwiddles",
  "transformSmall",
  "encryptRow",
  "decrypt",
  "loadRow",
  "loadFactors",
  "multiply",
  "unloadRow",
  "addSmall",
  "addFlood",
  "switchDown",
] as const;
type Routines = Record<(typeof ROUTINES)[number], (...values: number[]) => number>;

const ROW_BYTES = 8 * DEGREE;
const TABLE_BYTES = 16 * DEGREE;
const PAGE = 65536;

const REGION_BYTES = {
  /** The module's own constants. */
  reserved: 4096,
  tables: PRIMES.length * TABLE_BYTES,
  twiddles: 8 * DEGREE,
  points: 16 * DEGREE,
  c0: 4 * POLYNOMIAL_WORDS,
  c1: 4 * POLYNOMIAL_WORDS,
  secret: 4 * POLYNOMIAL_WORDS,
  /** Two polynomials of signed words. */
  small: 8 * DEGREE,
  positions: 4 * DEGREE,
  floods: 16 * DEGREE,
  orders: 4096,
  /** Grows as the cloud needs it. */
  spectra: 0,
};
export type Region = keyof typeof REGION_BYTES;

function layOut(): Record<Region, number> {
  let end = 0;
  const regions = Object.entries(REGION_BYTES).map(([name, bytes]) => {
    end += bytes;
    return [name, end - bytes];
  });
  return Object.fromEntries(regions);
}
export const AT = layOut();

/** The addresses of a polynomial's row, and of the table of its prime. */
export const rowAt = (region: Region, prime: number): number => AT[region] + prime * ROW_BYTES;
export const tableAt = (prime: number): number => AT.tables + prime * TABLE_BYTES;

export class Kernel {
  readonly run: Routines;
  /** Says whose ciphertexts are among the spectra, since another job may have come in between. */
  tenant?: symbol;
  readonly #memory: WebAssembly.Memory;

  constructor({ exports }: WebAssembly.Instance) {
    this.run = exports as Routines;
    this.#memory = exports.memory as WebAssembly.Memory;
    this.reserve(0);
    for (const [prime, { value, root }] of PRIMES.entries()) this.run.fillRoots(tableAt(prime), value, root);
    this.run.fillTwiddles(AT.twiddles);
  }

  /** It never shrinks, and the inspector's heap figures leave it out. */
  get bytes(): number {
    return this.#memory.buffer.byteLength;
  }

  /** Makes room for spectra, which empties every view of the memory. */
  reserve(bytes: number): void {
    const lacking = AT.spectra + bytes - this.bytes;
    if (lacking > 0) this.#memory.grow(Math.ceil(lacking / PAGE));
  }

  words(region: Region): Uint32Array {
    return new Uint32Array(this.#memory.buffer, AT[region], REGION_BYTES[region] / 4);
  }

  /** One of the two polynomials in `small`. */
  small(index: number): Int32Array {
    return new Int32Array(this.#memory.buffer, AT.small + 4 * DEGREE * index, DEGREE);
  }

  /** Copies words into a region, and gives their address. */
  put(region: Region, words: ArrayLike<number>, offset = 0): number {
    this.words(region).set(words, offset);
    return AT[region] + 4 * offset;
  }
}

async function instantiate(): Promise<Kernel> {
  const module = await loadModule();
  const names = WebAssembly.Module.exports(module).map(({ name }) => name);
  if (!ROUTINES.every((routine) => names.includes(routine))) {
    throw new PrivateMdiError("unknown-version", "the Wasm file beside the SDK is of another release; copy it again");
  }
  return new Kernel(new WebAssembly.Instance(module));
}

let loading: Promise<Kernel> | undefined;

export function loadKernel(): Promise<Kernel> {
  loading ??= instantiate().catch((error: unknown) => {
    // A browser's download may fail once and work the next time.
    loading = undefined;
    throw error;
  });
  return loading;
}
