// Microsoft SEAL, with coefficients going in and out through its uncompressed serialisation. SEAL parses only
// headers that it wrote itself, never a peer's bytes.
import type {
  Ciphertext,
  Decryptor,
  Evaluator,
  MainModule,
  ParmsIdType,
  Plaintext,
  SEALContext,
} from "node-seal/allows";
import { loadSeal } from "#seal";
import { PrivateMdiError } from "../../base/errors.ts";
import { asWords, discard } from "../../base/ring.ts";
import { CARRIER_PRIME, DEGREE, PRIMES, RESERVED_PRIME } from "./parameters.ts";
import { POLYNOMIAL_WORDS, ROW_WORDS, residueAt, setSigned, WORD } from "./residues.ts";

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
export class Scope {
  readonly #owned: { delete(): void }[] = [];

  own<T extends { delete(): void }>(object: T): T {
    this.#owned.push(object);
    return object;
  }

  close(): void {
    for (const object of this.#owned.splice(0)) object.delete();
  }
}

/**
 * Frees the scope's objects once `work` returns. `work` must be synchronous, which also keeps jobs in flight from
 * holding SEAL's memory at the same time.
 */
export function scoped<T>(work: (scope: Scope) => T): T {
  const scope = new Scope();
  try {
    return work(scope);
  } finally {
    scope.close();
  }
}

export class SealWrapper {
  readonly evaluator: Evaluator;
  readonly #seal: MainModule;
  readonly #context: SEALContext;
  readonly #fullLevel: ParmsIdType;
  readonly #replyLevel: ParmsIdType;
  readonly #full: Template;
  readonly #reply: Template;
  readonly #plain: Template;

  constructor(seal: MainModule) {
    this.#seal = seal;
    this.#context = scoped((scope) => createContext(seal, scope));
    this.evaluator = new seal.Evaluator(this.#context);
    this.#fullLevel = this.#context.firstParmsId();
    this.#replyLevel = this.#context.lastParmsId();
    const blank = (level: ParmsIdType): Uint8Array =>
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
  ciphertext(scope: Scope, form: Form, fill: (c0: Uint32Array, c1: Uint32Array) => void): Ciphertext {
    const { bytes, words } = form === "reply" ? this.#reply : this.#full;
    bytes[NTT_FLAG] = Number(form === "ntt");
    fill(...halves(words.fill(0)));
    const ciphertext = scope.own(new this.#seal.Ciphertext());
    ciphertext.loadFromArray(this.#context, bytes);
    return ciphertext;
  }

  /** A copy of a ciphertext's two polynomials. */
  polynomials(ciphertext: Ciphertext): [Uint32Array, Uint32Array] {
    const saved = this.#save(ciphertext);
    const coefficients = saved.slice(-8 * ROW_WORDS * ciphertext.coeffModulusSize());
    discard(saved);
    return halves(asWords(coefficients));
  }

  #plaintext(scope: Scope, coefficients: Int32Array): Plaintext {
    const { bytes, words } = this.#plain;
    setSigned(words, coefficients, CARRIER_PRIME);
    const plaintext = scope.own(new this.#seal.Plaintext());
    plaintext.loadFromArray(this.#context, bytes);
    return plaintext;
  }

  /** Signed coefficients in NTT form, ready to multiply ciphertexts. */
  factor(scope: Scope, coefficients: Int32Array): Plaintext {
    const plaintext = this.#plaintext(scope, coefficients);
    this.evaluator.plainTransformToNttInplace(plaintext, this.#fullLevel);
    return plaintext;
  }

  product(scope: Scope, ciphertext: Ciphertext, factor: Plaintext): Ciphertext {
    const product = scope.own(new this.#seal.Ciphertext());
    this.evaluator.multiplyPlain(ciphertext, factor, product);
    return product;
  }

  switchToReply(ciphertext: Ciphertext): void {
    this.evaluator.cipherModSwitchToInplace(ciphertext, this.#replyLevel);
  }

  decryptor(scope: Scope, secret: Int32Array): Decryptor {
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
  decrypt(scope: Scope, decryptor: Decryptor, ciphertext: Ciphertext, positions: Int32Array): Float64Array {
    const plaintext = scope.own(new this.#seal.Plaintext());
    decryptor.decrypt(ciphertext, plaintext);
    plaintext.resize(DEGREE);
    const residues = asWords(this.#save(plaintext).subarray(-4 * ROW_WORDS));
    const values = new Float64Array(positions.length);
    for (let i = 0; i < values.length; i++) values[i] = residueAt(residues, positions[i]) * (WORD / CARRIER_PRIME);
    return values;
  }

  #save(object: Ciphertext | Plaintext): Uint8Array {
    return object.saveToArray(this.#seal.ComprModeType.none);
  }
}

function halves(words: Uint32Array): [Uint32Array, Uint32Array] {
  return [words.subarray(0, words.length / 2), words.subarray(words.length / 2)];
}

function createContext(seal: MainModule, scope: Scope): SEALContext {
  const modulus = (value: number) => scope.own(new seal.Modulus(BigInt(value)));
  const primes = scope.own(new seal.VectorModulus());
  for (const { value } of PRIMES) primes.push_back(modulus(value));
  primes.push_back(modulus(RESERVED_PRIME));
  const parameters = scope.own(new seal.EncryptionParameters(seal.SchemeType.bfv));
  parameters.setPolyModulusDegree(DEGREE);
  parameters.setCoeffModulus(primes);
  parameters.setPlainModulus(modulus(CARRIER_PRIME));
  const context = new seal.SEALContext(parameters, true, seal.SecLevelType.tc128);
  if (!context.parametersSet()) throw new PrivateMdiError("internal", "SEAL refuses the parameters at 128 bits.");
  return context;
}

let loading: Promise<SealWrapper> | undefined;

export function loadSealWrapper(): Promise<SealWrapper> {
  loading ??= loadSeal().then(
    (seal) => new SealWrapper(seal),
    (error) => {
      // A browser's download may fail once and work the next time.
      loading = undefined;
      throw error;
    },
  );
  return loading;
}
