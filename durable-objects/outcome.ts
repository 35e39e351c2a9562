// Calls to an object by RPC, which keeps only an error's text. So a refusal travels as a value.
import { sleep } from "../shared/base/concurrency.ts";
import { type ErrorCode, PrivateMdiError } from "../shared/base/errors.ts";

export type Outcome = { result: unknown } | { code: ErrorCode; message: string; retryAfter?: number };

export async function outcomeOf(work: () => unknown): Promise<Outcome> {
  try {
    return { result: await work() };
  } catch (error) {
    if (!(error instanceof PrivateMdiError)) throw error;
    return { code: error.code, message: error.message, retryAfter: error.retryAfter };
  }
}

/** For calls that are safe to repeat: one that met a restart is sent once more. `send` must make a new stub. */
export async function resultOf(what: string, send: () => Promise<Outcome>): Promise<unknown> {
  const outcome = await send().catch(async (error: { overloaded?: boolean }) => {
    if (error.overloaded) throw new PrivateMdiError("busy", `${what} is overloaded`, { retryAfter: 2 });
    await sleep(50);
    return send();
  });
  if ("code" in outcome) throw new PrivateMdiError(outcome.code, outcome.message, { retryAfter: outcome.retryAfter });
  return outcome.result;
}
