// A sum has 32 bits for its terms and their multipliers together, so a wide term leaves its multiplier too few.
import { peak, tabulate } from "../graph/reals.ts";
import { type Accumulator, accumulate, type Fitting, signedBits } from "./accumulate.ts";
import type { Form, Held } from "./form.ts";
import type { Stages } from "./stages.ts";

/** The most by which rounding a term's multipliers can move the sum. */
const slipOf = ({ gain, low, high }: Held, scale: number): number =>
  peak(tabulate(gain.length, (i) => (Math.round(gain[i] * scale) - gain[i] * scale) * Math.max(high[i], -low[i])));

function trimmed(stages: Stages, term: Held, most: number): Held {
  const bits = signedBits(term);
  const [shift, step] = [bits - most, 2 ** (bits - most)];
  const gain = term.gain.map((value) => value * step);
  const view = stages.add(
    term.view,
    { kind: "rescale", bits, shift, width: most - 1 },
    { nodes: [], scale: 1 / peak(gain) },
  );
  const [low, high] = [term.low, term.high].map((bound) => bound.map((value) => Math.floor(value / step)));
  return { view, gain, low, high, secret: term.secret };
}

/** `accumulate`, after a circuit has dropped the low bits of each wide term whose multiplier is not close to whole. */
export function sumOf(stages: Stages, form: Form, fitting: Fitting): Accumulator {
  const sum = accumulate(form, fitting);
  const most = Math.ceil(fitting.bits / 2) + 2;
  const slips = (term: Held): boolean => signedBits(term) > most + 2 && slipOf(term, sum.scale) > 2 ** (most + 1);
  if (!form.held.some(slips)) return sum;
  return accumulate(
    { ...form, held: form.held.map((term) => (slips(term) ? trimmed(stages, term, most) : term)) },
    fitting,
  );
}
