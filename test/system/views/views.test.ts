// What each party receives, stores and logs, for two inputs and for two sets of weights under one program.
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { answer } from "../../compiler/helpers.ts";
import { MEMBERS, roleOf, startBench } from "../faults/bench.ts";
import { rivalOf } from "../faults/single-use.ts";
import { flawsInPads, flawsInViews, outlineOf, secretsInClear, viewsOf } from "./audit.ts";
import { INFERENCES, MODEL, MODES, recorderOn } from "./record.ts";

const [input] = MODEL.inputs;
const reversed = ({ weights, bias }) => ({ weights: weights.toReversed(), bias: bias.toReversed() });
const CASES = [
  { model: MODEL, input },
  { model: MODEL, input: input.map(() => 0) },
  { model: { ...MODEL, weights: MODEL.weights.map(reversed) }, input },
];
let bench;
let record;

beforeAll(async () => {
  // Which round is the first on a line depends on timing, so here all are plain requests.
  bench = await startBench({ lines: false });
  record = recorderOn(bench);
  // Base OTs and the client's public key are sent only once, and would make the first case differ.
  await record({ ...CASES[0], ot: "extension", inferences: 1 });
});
afterAll(() => bench?.stop());

/** Roles log only failures. So each is sent a real message cut short, and one for a step that it has answered. */
async function provoke(exchanges) {
  const calls = exchanges.filter(({ route }) => route.body && route.phase !== "manage");
  const perRoute = [...new Map(calls.map((call) => [call.route, call])).values()];
  const halved = perRoute.map(({ body, headers, ...call }) => {
    const half = body.subarray(0, body.length >> 1);
    return { ...call, body: half, headers: { ...headers, "content-length": half.length } };
  });
  const refused = [...halved, ...(await Promise.all(perRoute.map(rivalOf))).filter(Boolean)];
  const logged = bench.logs.length;
  for (const call of refused) await bench.deliver(call);
  await vi.waitUntil(() => bench.logs.length >= logged + refused.length, 30_000);
}

describe.each(MODES)("with %j", (mode) => {
  const recordings = [];
  beforeAll(async () => {
    for (const [k, each] of CASES.entries())
      recordings.push(await record({ ...each, ...mode, after: k ? undefined : provoke }));
  });

  test("the cases have different answers, and get them", () => {
    const wanted = CASES.map(({ model, input }) => answer(model, input).output);
    expect(new Set(wanted.map(String)).size).toBe(CASES.length);
    expect(recordings.map(({ outputs }) => outputs)).toEqual(wanted.map((output) => Array(INFERENCES).fill(output)));
  });

  test("each party receives the same lengths, and the same content but for its random parts", async () => {
    const [first, ...others] = await Promise.all(recordings.map(outlineOf));
    expect(new Set(first.map((line) => line.split(" ")[0]))).toEqual(new Set(["client", ...MEMBERS]));
    for (const outline of others) expect(outline).toEqual(first);
  });

  test("those parts are uniform in each case and in all together, and never repeat", async () => {
    expect(new Set((await viewsOf(recordings)).keys())).toEqual(new Set(["client", ...MEMBERS]));
    for (const some of [...recordings.map((one) => [one]), recordings]) expect(await flawsInViews(some)).toEqual([]);
  });

  test("so is each mask that hides a secret from one who knows its other masks", async () => {
    expect(await flawsInPads(recordings)).toEqual([]);
  });

  test("no traffic, storage or log holds an input, an activation or a weight, but for the cloud's own weights", () => {
    const [{ logs, files }] = recordings;
    const loggers = logs.filter((line) => line.startsWith("{")).map((line) => roleOf(JSON.parse(line).role));
    expect(new Set(loggers)).toEqual(new Set(MEMBERS.map(roleOf)));
    for (const holder of ["client", ...MEMBERS]) expect(files.map(([path]) => path).join()).toContain(holder);
    for (const recording of recordings) expect(secretsInClear(recording)).toEqual(["weights in the cloud's bucket"]);
  });
});
