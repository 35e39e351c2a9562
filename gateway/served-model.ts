// One model behind the gateway, with tickets kept ready for it.
import { once } from "node:events";
import type { Progress } from "../client/calls.ts";
import { openModel } from "../client/connect.ts";
import type { Connection, ConnectOptions } from "../client/model.ts";
import type { Result } from "../client/online.ts";
import { sleep } from "../shared/base/concurrency.ts";
import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { counted } from "../shared/base/format.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import type { Quota } from "./quota.ts";

/** How soon expired tickets, a new version or a cloud that is back are noticed. */
const ROUND_MS = 30_000;

export interface Supply {
  /** How many tickets to keep in the wallet. */
  tickets: number;
  /** Ends the preparing. */
  signal: AbortSignal;
  quota: Quota;
  /** Seconds after which a request stops spending. A caller that has given up does not always hang up. */
  timeout?: number;
  onNote(text: string): void;
}

export class ServedModel {
  readonly #options: ConnectOptions;
  readonly #supply: Supply;
  #connection: Connection;
  #lookedUp = Date.now();
  #problem?: string;
  #toppingUp?: Promise<string | undefined>;
  #wake = new AbortController();

  static async open(options: ConnectOptions, supply: Supply): Promise<ServedModel> {
    return new ServedModel(options, supply, await openModel(options));
  }

  private constructor(options: ConnectOptions, supply: Supply, connection: Connection) {
    this.#options = options;
    this.#supply = supply;
    this.#connection = connection;
  }

  get published(): Descriptor {
    return this.#connection.described;
  }

  get #kept(): number {
    return this.#connection.model.info.masks === "edge" ? 0 : this.#supply.tickets;
  }

  /** Ready means that a ticket is at hand or, if none are kept, that the last round had no problem. */
  async whyNotReady(): Promise<string | undefined> {
    if ((await this.#connection.model.tickets()) > 0) return undefined;
    return this.#problem || (this.#kept > 0 ? "a ticket is being prepared" : undefined);
  }

  async infer(samples: Float64Array[], caller: AbortSignal): Promise<Result[]> {
    const { quota, timeout } = this.#supply;
    const deadline = timeout === undefined ? undefined : AbortSignal.timeout(1000 * timeout);
    const signal = AbortSignal.any([caller, this.#supply.signal, ...(deadline ? [deadline] : [])]);
    const batch = { model: this.#connection.model, samples: samples.length };
    const onProgress = (progress: Progress): void => {
      if (progress.phase === "online" && progress.done === 0) batch.samples--;
    };
    const toppedUp = (): Promise<unknown> => Promise.race([this.#toppingUp, once(signal, "abort")]);
    try {
      return await quota.reserving(batch, { signal, toppedUp }, async () => {
        const results: Result[] = [];
        for await (const result of batch.model.inferAll(samples, { signal, onProgress })) results.push(result);
        return results;
      });
    } catch (error) {
      if (!deadline?.aborted) throw error;
      const spent = `${samples.length - batch.samples} of its ${counted(samples.length, "sample")} had been sent`;
      throw new PrivateMdiError("timeout", `the request was stopped after ${timeout} s, when ${spent}`);
    } finally {
      // Start a round to replace the spent tickets. If none are kept, it would only show the cloud when requests come.
      if (this.#kept > 0) this.#wake.abort();
    }
  }

  /** Tops up the wallet after each request and at least every ROUND_MS, until the supply's signal aborts. */
  async keepSupplied(): Promise<void> {
    const { signal, onNote } = this.#supply;
    while (!signal.aborted) {
      this.#wake = new AbortController();
      this.#toppingUp = this.#round().then(() => undefined, messageOf);
      const problem = await this.#toppingUp;
      if (problem && problem !== this.#problem && !signal.aborted) {
        onNote(`warning: no tickets can be prepared for ${this.published.name}: ${problem}`);
      }
      this.#problem = problem;
      await sleep(ROUND_MS, AbortSignal.any([signal, this.#wake.signal])).catch(() => undefined);
    }
  }

  async #round(): Promise<void> {
    const { tickets, signal } = this.#supply;
    if (this.#problem || Date.now() - this.#lookedUp >= ROUND_MS) {
      const latest = await openModel({ ...this.#options, signal });
      if (latest.described.id !== this.published.id) this.#connection = latest;
      this.#lookedUp = Date.now();
    }
    const { model } = this.#connection;
    await model.prepare({ count: Math.max(0, tickets - (await model.tickets())), signal });
  }
}
