// A batch is answered whole or not at all, so one that the quota does not cover must not start.
import { quotaLeft } from "../client/look-up.ts";
import type { CloudOptions, PrivateModel } from "../client/model.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { counted } from "../shared/base/format.ts";

/** What a batch has yet to spend. */
export interface Reservation {
  model: PrivateModel;
  samples: number;
}

/** One API key's quota, which all of a gateway's models share. */
export class Quota {
  readonly #cloud: CloudOptions;
  readonly #reserved = new Set<Reservation>();

  constructor(cloud: CloudOptions) {
    this.#cloud = cloud;
  }

  /** Runs `work`, which counts the reservation down, if there is enough for it beside the batches before it. */
  async reserving<T>(batch: Reservation, checking: Checking, work: () => Promise<T>): Promise<T> {
    this.#reserved.add(batch);
    try {
      // One sample alone wastes nothing by trying.
      if (batch.samples > 1) await this.#check(batch, checking);
      return await work();
    } finally {
      this.#reserved.delete(batch);
    }
  }

  async #check(batch: Reservation, { signal, toppedUp }: Checking): Promise<void> {
    if ((await this.#shortfall(batch, signal)) <= 0) return;
    // Tickets that are being prepared are in neither the quota nor the wallet.
    await toppedUp();
    const short = await this.#shortfall(batch, signal);
    if (short <= 0) return;
    const left = counted(Math.max(0, batch.samples - short), "more answer");
    const message = `the batch has ${batch.samples} samples, and the API key can have only ${left} today (UTC)`;
    throw new PrivateMdiError("quota-exceeded", message);
  }

  async #shortfall(batch: Reservation, signal: AbortSignal): Promise<number> {
    const all = [...this.#reserved];
    const wanted = new Map<PrivateModel, number>();
    for (const { model, samples } of all.slice(0, all.indexOf(batch) + 1)) {
      wanted.set(model, (wanted.get(model) ?? 0) + samples);
    }
    let lacking = 0;
    for (const [model, samples] of wanted) {
      const more = Math.max(0, samples - (await model.tickets()));
      if (model === batch.model && more === 0) return 0;
      lacking += more;
    }
    const left = await quotaLeft({ ...this.#cloud, signal }).catch((error: unknown) => {
      // A pass works while the cloud is away, and a batch that lacks tickets cannot.
      if (batch.model.info.masks !== "edge") throw error;
    });
    return lacking - (left ?? Infinity);
  }
}

export interface Checking {
  signal: AbortSignal;
  /** Waits for tickets that are on their way into the wallet. */
  toppedUp(): Promise<unknown>;
}
