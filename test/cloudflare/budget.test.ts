import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Budget } from "../../cloudflare/budget.ts";

const pass = (ms = 0) => vi.advanceTimersByTimeAsync(ms);
beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A budget of 10 bytes, whose jobs run until they are told to end. */
function bench() {
  const [budget, started] = [new Budget(10), []];
  function ask(name, bytes, phase = "prepare", patienceMs = 1e6) {
    const { promise, resolve, reject } = Promise.withResolvers();
    const work = () => {
      started.push(name);
      return promise;
    };
    return {
      end: resolve,
      fail: reject,
      outcome: budget.admit(bytes, phase, patienceMs, work).catch((error) => error),
    };
  }
  return { ask, started };
}

test("admits what fits, and lets no small job overtake a large one", async () => {
  const { ask, started } = bench();
  const [a, b, ...rest] = [ask("a", 4), ask("b", 5), ask("large", 8), ask("small", 1)];
  await pass();
  expect(started).toEqual(["a", "b"]);
  a.end("result");
  expect(await a.outcome).toBe("result");
  await pass();
  expect(started).toEqual(["a", "b"]);
  b.fail("failure");
  expect(await b.outcome).toBe("failure");
  await pass();
  expect(started).toEqual(["a", "b", "large", "small"]);
  for (const job of rest) job.end();
  await pass();
  expect(vi.getTimerCount()).toBe(0);
});

test("runs a job that is over the whole budget alone", async () => {
  const { ask, started } = bench();
  const [huge] = [ask("huge", 50), ask("next", 1)];
  await pass();
  expect(started).toEqual(["huge"]);
  huge.end();
  await pass();
  expect(started).toEqual(["huge", "next"]);
});

test("takes online requests first and stocking last", async () => {
  const { ask, started } = bench();
  for (const job of [ask("first", 10), ...["stock", "manage", "prepare", "online"].map((p) => ask(p, 10, p))])
    job.end();
  await pass();
  expect(started).toEqual(["first", "online", "prepare", "manage", "stock"]);
});

test("stocking stands back for an online request, but not for long", async () => {
  const { ask, started } = bench();
  ask("online", 1, "online");
  ask("stock", 1, "stock");
  await pass(10);
  expect(started).toEqual(["online"]);
  await pass(1000);
  expect(started).toEqual(["online", "stock"]);
});

test("turns a job away once its patience ends, which frees those behind it", async () => {
  const { ask, started } = bench();
  const [, impatient] = [ask("a", 5), ask("impatient", 10, "prepare", 500), ask("behind", 5)];
  await pass(500);
  expect(await impatient.outcome).toMatchObject({ code: "busy", retryAfter: 1 });
  expect(started).toEqual(["a", "behind"]);
});

test("queues a bounded number, and turns the rest away at once", async () => {
  const { ask, started } = bench();
  const jobs = Array.from({ length: 200 }, (_, k) => ask(k, 10));
  expect(await jobs.at(-1).outcome).toMatchObject({ code: "busy" });
  for (const job of jobs) job.end();
  await pass();
  expect(started).toHaveLength(65);
});

test("takes back the share of a job that never ends", async () => {
  const { ask, started } = bench();
  ask("cancelled", 10);
  await pass(600_000);
  ask("later", 10);
  await pass();
  expect(started).toEqual(["cancelled", "later"]);
});

test("takes back, within seconds, the share and the place in line of a request whose timers have stopped", async () => {
  const { ask, started } = bench();
  ask("cancelled", 10);
  ask("cancelled while waiting", 10);
  await pass();
  vi.clearAllTimers();
  ask("later", 10);
  await pass(3000);
  expect(started).toEqual(["cancelled", "later"]);
});

test("leaves a slow job its share", async () => {
  const { ask, started } = bench();
  ask("slow", 10);
  ask("later", 10);
  await pass(60_000);
  expect(started).toEqual(["slow"]);
});
