import { expect, test } from "vitest";
import { sleep } from "../../../../shared/base/concurrency.ts";
import { ITEMS_IN_FLIGHT, pipeline } from "../../../../shared/engines/garbled/pipeline.ts";

const ITEMS = [0, 1, 2, 3, 4];

/** Stages that note what they have done. The one named `failing` fails on item 2. */
function watched(failing) {
  const seen = { fetch: [], make: [], send: [], keep: [], running: 0, mostHeld: 0 };
  const stage = (name, ms) => async (item, given) => {
    seen.running++;
    await sleep(ms);
    seen.running--;
    if (name === failing && item === 2) throw new Error(`${name} failed`);
    seen[name].push(given ?? item);
    seen.mostHeld = Math.max(seen.mostHeld, seen.make.length - Math.min(seen.send.length, seen.keep.length));
    return `${name} ${item}`;
  };
  const [fetch, make, send, keep] = [stage("fetch", 2), stage("make", 0), stage("send", 12), stage("keep", 5)];
  return { seen, stages: { fetch, make, send, keep, sendingMs: () => 0 } };
}

test("every item passes every stage, and few are held at once", async () => {
  const { seen, stages } = watched();
  await pipeline(ITEMS, stages);
  const from = (name) => ITEMS.map((item) => `${name} ${item}`);
  expect(seen).toMatchObject({ fetch: ITEMS, make: from("fetch"), send: from("make"), keep: from("make"), running: 0 });
  expect(seen.mostHeld).toBeLessThanOrEqual(ITEMS_IN_FLIGHT);
});

test.for(["fetch", "make", "send", "keep"])("a failure to %s is thrown once all other work has ended", async (name) => {
  const { seen, stages } = watched(name);
  await expect(pipeline(ITEMS, stages)).rejects.toThrow(`${name} failed`);
  expect(seen.running).toBe(0);
});
