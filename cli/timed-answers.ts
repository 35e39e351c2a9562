// The answers of `run`. Its phases come one after another, so that each is timed without the others competing for the
// processor.
import type { CallOptions } from "../client/calls.ts";
import type { Connection } from "../client/model.ts";
import type { Result } from "../client/online.ts";
import type { LocalDeployment } from "../local/network.ts";
import { spans } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { activity, showProgress } from "./terminal.ts";

export interface Timed {
  result: Result;
  /** Its share of the milliseconds that making its slot took. */
  stock: number;
}

/** A batch always waits for its slot, which is no news. */
const batchCall: CallOptions = {
  onProgress: (progress) => (progress.phase === "wait" ? activity(progress.reason) : showProgress(progress)),
};

/** Batches of these `sizes` come first. The other inputs go singly, with `together` slots made at a time. */
export async function* timedAnswers(
  network: LocalDeployment,
  { model, batches }: Connection,
  inputs: ArrayLike<number>[],
  { sizes, together }: { sizes: number[]; together: number },
): AsyncGenerator<Timed> {
  let answered = 0;
  for (const size of sizes) {
    const start = performance.now();
    const rows = await batches.answer(inputs.slice(answered, answered + size), batchCall);
    if (typeof rows === "string") break;
    const each = (performance.now() - start) / size;
    for (const result of rows) {
      if ("refusal" in result) throw new PrivateMdiError("bad-input", result.refusal);
      yield { result, stock: each - result.ms.prepare - result.ms.online };
    }
    answered += size;
  }

  const [rest, call] = [inputs.slice(answered), { onProgress: showProgress }];
  for (const { from, to } of spans(rest.length, together)) {
    activity("stock");
    const start = performance.now();
    await network.stock();
    const stock = (performance.now() - start) / together;
    await model.prepare({ count: to - from, ...call });
    for (const input of rest.slice(from, to)) yield { result: await model.infer(input, call), stock };
  }
}
