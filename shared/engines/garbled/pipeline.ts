// Stocking alternates between the two parties, and a large message moves only while neither is computing. Left to
// themselves, chunks that are made side by side fall into step, and then each party waits for the other half the time.
import { allFinished, awaitedLater, sleep } from "../../base/concurrency.ts";

export interface Stages<Item, Fetched, Made> {
  /** Has the other party work on an item. */
  fetch(item: Item): Promise<Fetched>;
  make(item: Item, fetched: Fetched): Promise<Made>;
  /** Gives the other party its part to store. */
  send(item: Item, made: Made): Promise<void>;
  /** About how long that part takes to leave. */
  sendingMs(item: Item): number;
  /** Stores this party's part. */
  keep(item: Item, made: Made): Promise<void>;
}

/** At most this many items are between `make` and the end of `send` and `keep`. */
export const ITEMS_IN_FLIGHT = 2;

/** Each party gets its next work in one pause, and does it while the other does its own. No work outlives the call. */
export async function pipeline<Item, Fetched, Made>(items: Item[], stages: Stages<Item, Fetched, Made>): Promise<void> {
  const fetched: Promise<Fetched>[] = [];
  const stored: Promise<unknown>[] = [];
  const fetch = (k: number): unknown => k < items.length && fetched.push(awaitedLater(stages.fetch(items[k])));

  /** Takes item `k` in, asks for the next, and lets that request and the last item leave. */
  async function handOver(k: number, sendingMs = 0): Promise<void> {
    await fetched[k];
    fetch(k + 1);
    if (items.length > 1) await sleep(sendingMs);
  }

  try {
    fetch(0);
    await handOver(0);
    for (const [k, item] of items.entries()) {
      await stored[k - ITEMS_IN_FLIGHT];
      const made = await stages.make(item, await fetched[k]);
      const sent = stages.send(item, made);
      const turn = handOver(k + 1, stages.sendingMs(item));
      stored.push(awaitedLater(allFinished([sent, turn.then(() => stages.keep(item, made))])));
      await turn;
    }
    await allFinished(stored);
  } finally {
    await Promise.allSettled([...fetched, ...stored]);
  }
}
