// Getting slots from the cloud. A client that has to wait asks for a head start, and encrypts while they are made.
import { sleep } from "../shared/base/concurrency.ts";
import { hasCode } from "../shared/base/errors.ts";
import { CLOUD_FOR_CLIENTS as CLOUD } from "../shared/roles/cloud/routes.ts";
import { MAX_WAIT_SECONDS } from "../shared/roles/common/client-routes.ts";
import { DEFAULT_TIMEOUT_SECONDS } from "../shared/wire/caller.ts";
import { bearer, readGrant } from "../shared/wire/credentials.ts";
import type { BodyOf, ReplyOf } from "../shared/wire/route.ts";
import type { Slot } from "../shared/wire/slot.ts";
import type { Traffic } from "../shared/wire/traffic.ts";
import { type CallOptions, clientCaller } from "./calls.ts";
import type { Target } from "./look-up.ts";
import { STOCK_WAIT_MS } from "./model.ts";

/** Slots for the first keys. Its traffic and its start leave out the waiting before it. */
export interface Claim {
  slots: Slot[];
  together?: boolean;
  traffic: Traffic;
  start: number;
}

export type Granted = Claim & Pick<ReplyOf<typeof CLOUD.claim>, "tickets">;

export const haveSameSlots = (a: Claim, b: Claim): boolean =>
  String(a.slots.map(({ id }) => id)) === String(b.slots.map(({ id }) => id));

/**
 * Takes a slot for the first key, and for as many of the others as the stock allows. `onHeadStart` is told of slots
 * that are still being made. Those are the ones granted, unless their making fails.
 */
export async function claimSlots(
  target: Target,
  asked: BodyOf<typeof CLOUD.headStart>,
  options: CallOptions,
  onHeadStart?: (coming: Claim) => void,
): Promise<Granted> {
  const { cloud, name, apiKey, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = target;
  const deadline = Date.now() + STOCK_WAIT_MS;

  async function askForHeadStart(): Promise<void> {
    const [caller, start] = [clientCaller(target, bearer(apiKey), options), performance.now()];
    // A cloud on the first release lacks the route. Any other failure will show in the next claim.
    const { slots } = await caller.call(cloud, CLOUD.headStart, { name }, asked).catch(() => ({ slots: [] }));
    if (slots.length > 0) onHeadStart?.({ slots, together: true, traffic: caller.traffic, start });
  }

  // The first attempt is answered at once, so that the caller hears of the wait. The cloud holds the others open.
  for (let wait: number | undefined; ; wait = Math.min(MAX_WAIT_SECONDS, timeoutSeconds / 2)) {
    const [caller, start] = [clientCaller(target, bearer(apiKey), options), performance.now()];
    try {
      const reply = await caller.call(cloud, CLOUD.claim, { name }, { ...asked, wait });
      const slots = reply.tickets.map(({ grant }) => readGrant(grant).slot);
      return { ...reply, slots, traffic: caller.traffic, start };
    } catch (error) {
      if (!hasCode(error, "out-of-stock") || Date.now() > deadline) throw error;
      options.onProgress?.({ phase: "wait", reason: error.message });
      await sleep(wait ? 1000 * (error.retryAfter ?? 1) : 0, options.signal);
      if (!wait && onHeadStart) await askForHeadStart();
    }
  }
}
