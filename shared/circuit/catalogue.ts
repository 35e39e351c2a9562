// The circuits that a program may name.
import * as v from "valibot";
import { integer } from "../schema.ts";
import { type Bit, Builder, type Circuit, FALSE, not, TRUE } from "./builder.ts";

export const CircuitSpecSchema = v.object({
  kind: v.literal("relu"),
  bits: integer(2, 32),
  shift: integer(0, 31),
  width: integer(1, 31),
});
export type CircuitSpec = v.InferOutput<typeof CircuitSpecSchema>;

const built = new WeakMap<CircuitSpec, Circuit>();

export function circuitFor(spec: CircuitSpec): Circuit {
  const circuit = built.get(spec) ?? relu(spec);
  built.set(spec, circuit);
  return circuit;
}

function relu({ bits, shift, width }: CircuitSpec): Circuit {
  const c = new Builder(1, bits);
  let carry: Bit = FALSE;
  const x = c.a[0].map((a, i) => {
    const differs = c.xor(a, carry);
    const sum = c.xor(differs, c.b[0][i]);
    carry = c.xor(c.and(differs, c.xor(c.b[0][i], carry)), carry);
    return sum;
  });
  const positive = not(x[bits - 1]);
  const over = x.slice(shift + width, bits - 1).reduce((any, bit) => c.or(any, bit), FALSE);
  const inside = c.and(positive, not(over));
  const terms = x.slice(shift, Math.min(shift + width, bits - 1)).map((bit, i) => ({ bit, weight: 2 ** i }));
  const saturated = { when: c.xor(positive, inside), terms: [{ bit: TRUE, weight: 2 ** width - 1 }] };
  return c.finish([[{ when: inside, terms }, saturated]]);
}
