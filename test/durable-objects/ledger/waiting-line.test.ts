import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { WaitingLine } from "../../../durable-objects/ledger/waiting-line.ts";
import { sleep } from "../../../shared/base/concurrency.ts";
import { range, total } from "../../../shared/base/counting.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A minute of clients that each loop on one slot at a time, on a stock of four that is refilled as it is taken. */
async function contest(loops, { makeMs, useMs, holds }) {
  const [line, shelf, got] = [new WaitingLine(), { ready: 4, target: 4 }, loops.map(() => 0)];
  let [asked, requests] = [0, 0];
  async function takeOne(client) {
    const request = `request-${requests++}`;
    while (true) {
      asked++;
      const { slots, retryAfter } = line.ask({ client, request, slots: 1 }, shelf);
      if (slots > 0) break;
      await (holds ? line.hold({ client, request }, 10_000) : sleep(1000 * retryAfter));
    }
    shelf.ready--;
    setTimeout(() => shelf.ready++, makeMs);
  }
  async function loop(k) {
    while (true) {
      await takeOne(`client-${k}`);
      got[k]++;
      await sleep(useMs);
    }
  }
  setInterval(() => line.wake(shelf), 50);
  for (const [k, count] of loops.entries()) for (const _ of range(0, count)) loop(k);
  await vi.advanceTimersByTimeAsync(60_000);
  return { got, asked };
}

test.for([
  { makeMs: 4000, useMs: 1000, holds: true },
  { makeMs: 4000, useMs: 1000, holds: false },
  { makeMs: 500, useMs: 1500, holds: true },
  { makeMs: 1000, useMs: 300, holds: false },
])("a key with 24 loops leaves each of three others half of an equal share: %j", async (times) => {
  const { got } = await contest([24, 1, 1, 1], times);
  expect(Math.min(...got)).toBeGreaterThanOrEqual(total(got) / 4 / 2);
});

test("a key that is alone gets all that is made, and asks about twice for each slot", async () => {
  const { got, asked } = await contest([24], { makeMs: 1000, useMs: 100, holds: true });
  expect(got[0]).toBeGreaterThan(0.9 * 4 * 60);
  expect(asked).toBeLessThan(2.5 * got[0]);
});

test("a key whose loops cannot be held is told to ask a few times a second in all", async () => {
  const { asked } = await contest([24], { makeMs: 60_000, useMs: 100, holds: false });
  expect(asked / 60).toBeLessThan(6);
});

test("a slot that was kept for a client that has gone falls to the next", async () => {
  const line = new WaitingLine();
  const ask = (client, ready) => line.ask({ client, request: client, slots: 1 }, { ready, target: 1 }).slots;
  expect([ask("gone", 0), ask("next", 0), ask("next", 1)]).toEqual([0, 0, 0]);
  await vi.advanceTimersByTimeAsync(3500);
  expect(ask("next", 1)).toBe(1);
});

test("it remembers and holds a bounded number of requests, and a flood leaves room for another key", () => {
  const line = new WaitingLine();
  const ask = (client, request) => {
    line.ask({ client, request, slots: 1 }, { ready: 0, target: 4 });
    return line.hold({ client, request }, 10_000);
  };
  const held = range(0, 1000).filter((k) => ask("flood", `request-${k}`));
  expect([held.length, line.requests]).toEqual([256, 256]);
  expect(ask("other", "one")).toBeDefined();
  expect(line.demand()).toMatchObject({ clients: 2, requests: 257 });
});
