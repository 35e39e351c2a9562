import { PrivateMdiError } from "../shared/base/errors.ts";
import { MAX_PAIRS } from "../shared/model/settings.ts";
import type { Identity } from "../shared/wire/handlers.ts";
import type { Params } from "../shared/wire/route.ts";
import { pairOf } from "../shared/wire/slot.ts";

/**
 * The garbler or evaluator object that holds a slot, or that has the given number. An object stays where it was first
 * used, so each region has objects of its own.
 */
export function pairObject<T extends Rpc.DurableObjectBranded>(
  namespace: DurableObjectNamespace<T>,
  { self: { region } }: Identity,
  { slot, pair }: Partial<Params>,
): DurableObjectStub<T> {
  const index = slot ? pairOf(slot) : pair;
  if (index === undefined || index >= MAX_PAIRS) throw new PrivateMdiError("not-found", `there is no pair ${index}`);
  return namespace.getByName(region ? `${region}-pair-${index}` : `pair-${index}`, { locationHint: region });
}
