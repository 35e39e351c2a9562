import * as fc from "fast-check";
import { expect, test } from "vitest";
import { range, total } from "../../../shared/base/counting.ts";
import { nextPlan } from "../../../shared/plan/plan.ts";
import { smoothSpeed, usageOf } from "../../../shared/plan/speeds.ts";
import { stageWork } from "../../../shared/plan/work.ts";
import { deepModel } from "../../support/models.ts";

const { program } = deepModel();
const work = stageWork(program, {});
const named = (speeds) => speeds.map((speed, k) => ({ name: `c${k}`, speed }));
const sizes = (plan) => plan.legs.map(({ from, to }) => to - from);
const speedLists = (maxLength) => fc.array(fc.double({ min: 0.1, max: 10, noNaN: true }), { minLength: 1, maxLength });

test("every plan runs each stage once, in order", () => {
  const property = fc.property(speedLists(12), fc.constantFrom("work", "parameters", "fixed"), (speeds, rule) => {
    const { legs } = nextPlan(program, { split: rule }, named(speeds));
    expect(legs.flatMap(({ from, to }) => range(from, to))).toEqual(range(0, work.length));
  });
  fc.assert(property, { seed: 1 });
});

test("no split has a faster slowest cluster than the default rule's", () => {
  const best = (speeds, from) =>
    speeds.length === 1
      ? total(work.slice(from)) / speeds[0]
      : Math.min(
          ...range(from, work.length + 1).map((to) =>
            Math.max(total(work.slice(from, to)) / speeds[0], best(speeds.slice(1), to)),
          ),
        );
  const property = fc.property(speedLists(4), (speeds) => {
    const { legs } = nextPlan(program, { split: "work" }, named(speeds));
    const slowest = Math.max(...legs.map((leg) => leg.work / speeds[Number(leg.cluster.slice(1))]));
    expect(slowest).toBeCloseTo(best(speeds, 0));
  });
  fc.assert(property, { seed: 2 });
});

test("the paper's rule gives parameters in proportion to speed, and the fixed split ignores speed", () => {
  expect(sizes(nextPlan(program, { split: "parameters" }, named([1, 4])))).toEqual([2, 8]);
  expect(sizes(nextPlan(program, { split: "fixed" }, named([1, 4])))).toEqual(
    sizes(nextPlan(program, { split: "work" }, named([1, 1]))),
  );
});

test("noise leaves a plan as it is, and a real change gives it a new version", () => {
  const plan = nextPlan(program, { split: "work" }, named([1, 1]));
  expect(nextPlan(program, { split: "work" }, named([1.05, 0.97]), plan)).toBe(plan);
  const moved = nextPlan(program, { split: "work" }, named([1, 1 / 3]), plan);
  expect(moved.version).toBe(plan.version + 1);
  expect(sizes(moved)[1]).toBeLessThan(sizes(plan)[1]);
});

test("calls that overlap count their common time once", () => {
  const call = (start, end) => ({ cluster: "c0", work: 5, start, end });
  expect(usageOf([call(10, 30), call(0, 20), call(50, 60)])).toEqual([
    { cluster: "c0", busy: 40_000, work: 15, runs: 3 },
  ]);
});

test("one slow request moves a speed less than many do", () => {
  const after = (runs) => smoothSpeed(1, { busy: 3, work: 1, runs });
  expect(after(1)).toBeGreaterThan(0.75);
  expect(after(50)).toBeLessThan(0.5);
});
