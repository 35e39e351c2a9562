// What the cloud can check of a client's modulus with no proof from the client. A small factor is the quickest way to the
// weights, since covers and pads hide nothing modulo it. A client can still choose a bad modulus that passes.
import { inverse, power } from "./numbers.ts";

/** As in NIST SP 800-89, section 5.3.3, but with a far higher bound on the factors. */
const LEAST_FACTOR = 2 ** 16;

function hasSmallFactor(n: bigint): boolean {
  const isComposite = new Uint8Array(LEAST_FACTOR);
  for (let p = 2; p < LEAST_FACTOR; p++) {
    if (isComposite[p]) continue;
    if (n % BigInt(p) === 0n) return true;
    for (let multiple = p * p; multiple < LEAST_FACTOR; multiple += p) isComposite[multiple] = 1;
  }
  return false;
}

/** Why `n` is not the product of two large primes, where that can be seen. */
export function flawIn(n: bigint): string | undefined {
  if (hasSmallFactor(n)) return `has a factor below ${LEAST_FACTOR}`;
  // Every power of a prime p has 2^n = 2 modulo p.
  if (inverse(power(2n, n, n) + n - 2n, n) === undefined) return "is a prime or a power of one";
}
