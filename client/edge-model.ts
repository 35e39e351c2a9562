// A model with edge masks: one request for each answer, and nothing to prepare.
import { sleep } from "../shared/base/concurrency.ts";
import { hasCode } from "../shared/base/errors.ts";
import { MAX_WAIT_SECONDS, MAX_WAITING } from "../shared/roles/common/client-routes.ts";
import { DEFAULT_TIMEOUT_SECONDS } from "../shared/wire/caller.ts";
import type { CallOptions } from "./calls.ts";
import { encodeOrBlank, type Input, valuesOf } from "./input.ts";
import type { Target } from "./look-up.ts";
import { type Connection, checkTicketCount, infoOf, type PrivateModel, STOCK_WAIT_MS } from "./model.ts";
import type { Result } from "./online.ts";
import { type Admitted, fetchPass, Passes } from "./passes.ts";
import { request } from "./request.ts";
import { inOrder } from "./stream.ts";

/** The least time between two requests that both find no slot. */
const POLL_MS = 250;

export async function openEdgeModel(target: Target, connecting: CallOptions): Promise<Connection> {
  const passes = new Passes(target, await fetchPass(target, {}, connecting));
  const connected = passes.latest.descriptor;
  const seconds = Math.min(MAX_WAIT_SECONDS, (target.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS) / 2);
  const waiters = new Set<object>();

  /** Gives what mends one inference's failures: a pass with which to try again. It throws those that it cannot mend. */
  function mender(call: CallOptions): (error: unknown, used: Admitted) => Promise<Admitted> {
    const deadline = Date.now() + STOCK_WAIT_MS;
    const tried = new Set<string>();
    const once = (cause: string): boolean => !tried.has(cause) && Boolean(tried.add(cause));
    let lastWait = 0;

    async function awaitStock(used: Admitted): Promise<Admitted> {
      const why = used.problem ? `stocking is held up: ${used.problem}` : "more is being made";
      call.onProgress?.({ phase: "wait", reason: `${target.name} is out of stock, and ${why}` });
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

  async function infer(input: Input, call: CallOptions = {}): Promise<Result> {
    const values = valuesOf(input, connected, passes.latest.descriptor);
    call.signal?.throwIfAborted();
    const mend = mender(call);
    let admitted = passes.latest;
    if (Date.now() >= admitted.renewAt) admitted = await passes.renew(admitted, {}, call);
    call.onProgress?.({ phase: "online", done: 0, total: 1 });
    while (true) {
      const { words, refusal } = encodeOrBlank(admitted.descriptor, values);
      const outcome = await request(target, admitted, words, call).catch((error: unknown) => mend(error, admitted));
      if ("pass" in outcome) admitted = outcome;
      else {
        call.onProgress?.({ phase: "online", done: 1, total: 1 });
        if (refusal) throw refusal;
        return outcome;
      }
    }
  }

  const model: PrivateModel = {
    info: infoOf(connected, "edge", 0),
    prepare: async ({ count = 1 } = {}) => void checkTicketCount(count),
    tickets: async () => 0,
    infer,
    inferAll: (inputs, stream) => inOrder({ ...model, ticketsPerPrepare: 1 }, inputs, stream),
  };
  return { model, described: connected };
}
