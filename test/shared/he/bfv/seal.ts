// Microsoft SEAL, with coefficients going in and out through its uncompressed serialisation.
import { initialize } from "node-seal/allows";
import { asWords } from "../../../../shared/base/ring.ts";
import { DEGREE, PRIMES } from "../../../../shared/he/bfv/parameters.ts";
import { POLYNOMIAL_WORDS, ROW_WORDS, residueAt, setResidue } from "../../../../shared/he/bfv/residues.ts";

/** SEAL sets one more prime aside for key switching. Nothing is encrypted under it. */
const RESERVED_PRIME = 17592186028033;
/** SEAL's plain modulus only carries signed weights in, and decryptions out with ten bits of fraction. */
const CARRIER_PRIME = 4398046150657;

/** Where a serialised ciphertext says whether it is in NTT form: after SEAL's header and the parameters' id. */
const NTT_FLAG = 16 + 32;

/** A serialised object whose coefficients, which come last, can be overwritten as aligned words. */
class Template {
  readonly bytes: Uint8Array;
  readonly words: Uint32Array;

  constructor(saved: Uint8Array, words: number) {
    const padding = -saved.length & 7;
    this.bytes = new Uint8Array(padding + saved.length).subarray(padding);
    this.bytes.set(saved);
    this.words = asWords(this.bytes.subarray(-4 * words));
  }
}

/** "ntt" and "coefficients" are modulo all the primes; "reply" is coefficients modulo the first. */
type Form = "ntt" | "coefficients" | "reply";

/** Owns SEAL objects, which no garbage collector frees. */
class Scope {
  readonly #owned: { delete(): void }[] = [];

  own<T extends { delete(): void }>(object: T): T {
    this.#owned.push(object);
    return object;
  }

  close(): void {
    for (const object of this.#owned.splice(0)) object.delete();
  }
}

export function scoped<T>(work: (scope: Scope) => T): T {
  const scope = new Scope();
  try {
    return work(scope);
  } finally {
    scope.close();
  }
}

class SealWrapper {
  readonly evaluator;
  readonly #seal;
  readonly #context;
  readonly #fullLevel;
  readonly #replyLevel;
  readonly #full: Template;
  readonly #reply: Template;
  readonly #plain: Template;

  constructor(seal) {
    this.#seal = seal;
    this.#context = scoped((scope) => createContext(seal, scope));
    this.evaluator = new seal.Evaluator(this.#context);
    this.#fullLevel = this.#context.firstParmsId();
    this.#replyLevel = this.#context.lastParmsId();
    const blank = (level): Uint8Array =>
      scoped((scope) => {
        const ciphertext = scope.own(new seal.Ciphertext(this.#context, level));
        ciphertext.resize(2);
        return this.#save(ciphertext);
      });
    this.#full = new Template(blank(this.#fullLevel), 2 * POLYNOMIAL_WORDS);
    this.#reply = new Template(blank(this.#replyLevel), 2 * ROW_WORDS);
    this.#plain = new Template(
      scoped((scope) => this.#save(scope.own(new seal.Plaintext(DEGREE)))),
      ROW_WORDS,
    );
  }

  /** A ciphertext whose two polynomials start as zero and are written by `fill`. */
  ciphertext(scope: Scope, form: Form, fill: (c0: Uint32Array, c1: Uint32Array) => void) {
    const { bytes, words } = form === "reply" ? this.#reply : this.#full;
    bytes[NTT_FLAG] = Number(form === "ntt");
    fill(...halves(words.fill(0)));
    const ciphertext = scope.own(new this.#seal.Ciphertext());
    ciphertext.loadFromArray(this.#context, bytes);
    return ciphertext;
  }

  /** A copy of a ciphertext's two polynomials. */
  polynomials(ciphertext): [Uint32Array, Uint32Array] {
    const saved = this.#save(ciphertext);
    const coefficients = saved.slice(-8 * ROW_WORDS * ciphertext.coeffModulusSize());
    return halves(asWords(coefficients));
  }

  #plaintext(scope: Scope, coefficients: Int32Array) {
    const { bytes, words } = this.#plain;
    for (const [i, value] of coefficients.entries()) setResidue(words, i, value < 0 ? value + CARRIER_PRIME : value);
    const plaintext = scope.own(new this.#seal.Plaintext());
    plaintext.loadFromArray(this.#context, bytes);
    return plaintext;
  }

  /** Signed coefficients in NTT form, ready to multiply ciphertexts. */
  factor(scope: Scope, coefficients: Int32Array) {
    const plaintext = this.#plaintext(scope, coefficients);
    this.evaluator.plainTransformToNttInplace(plaintext, this.#fullLevel);
    return plaintext;
  }

  product(scope: Scope, ciphertext, factor) {
    const product = scope.own(new this.#seal.Ciphertext());
    this.evaluator.multiplyPlain(ciphertext, factor, product);
    return product;
  }

  switchToReply(ciphertext): void {
    this.evaluator.cipherModSwitchToInplace(ciphertext, this.#replyLevel);
  }

  decryptor(scope: Scope, secret: Int32Array) {
    return scoped((temporary) => {
      // SEAL stores a secret key as a plaintext in NTT form modulo every prime, the reserved one included.
      const plaintext = this.#plaintext(temporary, secret);
      this.evaluator.plainTransformToNttInplace(plaintext, temporary.own(this.#context.keyParmsId()));
      const key = temporary.own(new this.#seal.SecretKey());
      key.loadFromArray(this.#context, this.#save(plaintext));
      return scope.own(new this.#seal.Decryptor(this.#context, key));
    });
  }

  /** Some coefficients of the message, from 0 to 2^32 and not yet rounded: the fraction is the noise. */
  decrypt(scope: Scope, decryptor, ciphertext, positions: Int32Array): Float64Array {
    const plaintext = scope.own(new this.#seal.Plaintext());
    decryptor.decrypt(ciphertext, plaintext);
    plaintext.resize(DEGREE);
    const residues = asWords(this.#save(plaintext).subarray(-4 * ROW_WORDS));
    const values = new Float64Array(positions.length);
    for (let i = 0; i < values.length; i++) values[i] = residueAt(residues, positions[i]) * (2 ** 32 / CARRIER_PRIME);
    return values;
  }

  #save(object): Uint8Array {
    return object.saveToArray(this.#seal.ComprModeType.none);
  }
}

function halves(words: Uint32Array): [Uint32Array, Uint32Array] {
  return [words.subarray(0, words.length / 2), words.subarray(words.length / 2)];
}

/** Throws unless SEAL finds that the parameters give 128 bits of security. */
function createContext(seal, scope: Scope) {
  const modulus = (value: number) => scope.own(new seal.Modulus(BigInt(value)));
  const primes = scope.own(new seal.VectorModulus());
  for (const { value } of PRIMES) primes.push_back(modulus(value));
  primes.push_back(modulus(RESERVED_PRIME));
  const parameters = scope.own(new seal.EncryptionParameters(seal.SchemeType.bfv));
  parameters.setPolyModulusDegree(DEGREE);
  parameters.setCoeffModulus(primes);
  parameters.setPlainModulus(modulus(CARRIER_PRIME));
  const context = new seal.SEALContext(parameters, true, seal.SecLevelType.tc128);
  if (!context.parametersSet()) throw new Error("SEAL refuses the parameters at 128 bits.");
  return context;
}

export const seal = new SealWrapper(await initialize());
