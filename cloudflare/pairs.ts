import { PrivateMdiError } from "../shared/base/errors.ts";
import type { Params } from "../shared/wire/route.ts";
import { MAX_PAIRS, pairOf } from "../shared/wire/slot.ts";

/** The garbler or evaluator object that holds a slot, or that has the given number. */
export function pairObject<T extends Rpc.DurableObjectBranded>(
  namespace: DurableObjectNamespace<T>,
  { slot, pair }: Partial<Params>,
): DurableObjectStub<T> {
  const index = slot ? pairOf(slot) : pair;
  if (index === undefined || index >= MAX_PAIRS) throw new PrivateMdiError("not-found", `there is no pair ${index}`);
  return namespace.getByName(`pair-${index}`);
}
