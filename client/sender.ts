// With edge masks: gets one request answered, whatever that takes in new passes and in waiting for stock.
import { sleep } from "../shared/base/concurrency.ts";
import { hasCode } from "../shared/base/errors.ts";
import { rowsOf } from "../shared/model/descriptor.ts";
import { MAX_WAIT_SECONDS, MAX_WAITING, whyWaiting } from "../shared/roles/common/client-routes.ts";
import { DEFAULT_TIMEOUT_SECONDS } from "../shared/wire/caller.ts";
import type { CallOptions } from "./calls.ts";
import type { Cargo } from "./cargo.ts";
import type { Target } from "./look-up.ts";
import { STOCK_WAIT_MS } from "./model.ts";
import type { Admitted, Passes } from "./passes.ts";
import { request } from "./request.ts";

/** The least time between two requests that both find no slot. */
const POLL_MS = 250;

export type Send = <T>(cargo: Cargo<T>, call: CallOptions) => Promise<T>;

export function senderWith(target: Target, passes: Passes): Send {
  const seconds = Math.min(MAX_WAIT_SECONDS, (target.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS) / 2);
  const waiters = new Set<object>();

  /** Gives what mends one inference's failures: a pass with which to try again. It throws those that it cannot mend. */
  function mender(call: CallOptions): (error: unknown, used: Admitted) => Promise<Admitted> {
    const deadline = Date.now() + STOCK_WAIT_MS;
    const tried = new Set<string>();
    const once = (cause: string): boolean => !tried.has(cause) && Boolean(tried.add(cause));
    let lastWait = 0;

    async function awaitStock(used: Admitted): Promise<Admitted> {
      call.onProgress?.({ phase: "wait", reason: whyWaiting(target.name, rowsOf(used.descriptor), used.problem) });
      waiters.add(tried);
      try {
        await sleep(Math.max(0, lastWait + POLL_MS - Date.now()), call.signal);
        lastWait = Date.now();
        return await passes.renew(used, { waiting: { requests: Math.min(MAX_WAITING, waiters.size), seconds } }, call);
      } finally {
        waiters.delete(tried);
      }
    }

    return async (error, used) => {
      const { account, budget, endpoint } = used;
      if (hasCode(error, "out-of-stock") && Date.now() < deadline) return awaitStock(used);
      // Other requests may use up each new budget first. The cloud refuses once the quota is gone.
      if (hasCode(error, "quota-exceeded") && Date.now() < deadline) {
        return passes.renew(used, { spent: { account, budget } }, call);
      }
      // The pass has expired, or the slot was withdrawn or cut off while it ran.
      if (hasCode(error, "expired", "unauthenticated", "already-used", "not-found") && once("lost")) {
        return passes.renew(used, {}, call);
      }
      if (hasCode(error, "unreachable", "timeout") && once("silent")) {
        const next = await passes.renew(used, {}, call).catch(() => used);
        if (next.endpoint.url !== endpoint.url) return next;
      }
      throw error;
    };
  }

  return async (cargo, call) => {
    call.signal?.throwIfAborted();
    const mend = mender(call);
    let admitted = passes.latest;
    if (Date.now() >= admitted.renewAt) admitted = await passes.renew(admitted, {}, call);
    call.onProgress?.({ phase: "online", done: 0, total: 1 });
    while (true) {
      const { words, unpack } = cargo(admitted.descriptor);
      const outcome = await request(target, admitted, words, call).catch((error: unknown) => mend(error, admitted));
      if ("pass" in outcome) admitted = outcome;
      else {
        call.onProgress?.({ phase: "online", done: 1, total: 1 });
        return unpack(outcome);
      }
    }
  };
}
