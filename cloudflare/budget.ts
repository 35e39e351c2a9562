// An isolate has 128 MB for all its requests together. A budget admits work while it fits, queues a bounded amount,
// and tells the rest to come back.
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { Phase } from "../shared/wire/route.ts";

const MAX_WAITING = 64;
/** Stocking lets online requests go first for this long. Without the limit, steady traffic would starve it. */
const YIELD_MS = 250;
/**
 * When the runtime cancels a request or resets an object, no `finally` runs, and the request's timers stop. So each
 * claim has a pulse, and one that has missed a few beats is dropped. Beats are counted, and not timed, because a long
 * computation delays every timer alike.
 */
const PULSE_MS = 400;
const MISSED_BEATS = 4;
/** Work that hangs for this long no longer keeps others out. */
const LONGEST_HOLD_MS = 180_000;
const ORDER: Phase[] = ["online", "prepare", "manage", "stock"];

interface Claim {
  bytes: number;
  phase: Phase;
  since: number;
  yields: boolean;
  missed: number;
  start(): void;
}

export class Budget {
  readonly #capacity: number;
  readonly #holding = new Set<Claim>();
  #waiting: Claim[] = [];
  #counted = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Runs `work` once `bytes` are free. Throws `busy` if that takes over `patienceMs`, or the queue is full. */
  async admit<T>(bytes: number, phase: Phase, patienceMs: number, work: () => Promise<T>): Promise<T> {
    const busy = (): PrivateMdiError =>
      new PrivateMdiError("busy", "there is no memory free for this now", { retryAfter: 1 });
    this.#dropLapsed();
    if (this.#waiting.length >= MAX_WAITING) throw busy();
    const turn = Promise.withResolvers<void>();
    const claim: Claim = { bytes, phase, since: Date.now(), yields: phase === "stock", missed: 0, start: turn.resolve };
    const pulse = setInterval(() => {
      claim.missed = 0;
      this.#dropLapsed();
      this.#startWhatFits();
    }, PULSE_MS);
    const timers: ReturnType<typeof setTimeout>[] = [];
    this.#waiting.push(claim);
    this.#startWhatFits();
    if (!this.#holding.has(claim)) {
      const stopYielding = (): void => {
        claim.yields = false;
        this.#startWhatFits();
      };
      timers.push(
        setTimeout(stopYielding, YIELD_MS),
        setTimeout(() => turn.reject(busy()), patienceMs),
      );
    }
    try {
      await turn.promise.finally(() => timers.forEach(clearTimeout));
      return await work();
    } finally {
      clearInterval(pulse);
      this.#waiting = this.#waiting.filter((other) => other !== claim);
      this.#holding.delete(claim);
      this.#startWhatFits();
    }
  }

  #dropLapsed(): void {
    const now = Date.now();
    if (now - this.#counted < PULSE_MS) return;
    this.#counted = now;
    for (const claim of this.#holding) {
      if (++claim.missed > MISSED_BEATS || now - claim.since > LONGEST_HOLD_MS) this.#holding.delete(claim);
    }
    this.#waiting = this.#waiting.filter((claim) => ++claim.missed <= MISSED_BEATS);
  }

  #startWhatFits(): void {
    this.#waiting.sort((a, b) => ORDER.indexOf(a.phase) - ORDER.indexOf(b.phase));
    while (this.#waiting.length > 0) {
      const [next] = this.#waiting;
      const holders = [...this.#holding];
      const held = holders.reduce((bytes, claim) => bytes + claim.bytes, 0);
      if (holders.length > 0 && held + next.bytes > this.#capacity) return;
      if (next.yields && holders.some((claim) => claim.phase === "online")) return;
      this.#waiting.shift();
      this.#holding.add(next);
      next.start();
    }
  }
}
