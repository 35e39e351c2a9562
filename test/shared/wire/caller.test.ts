import * as v from "valibot";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { PrivateMdiError } from "../../../shared/base/errors.ts";
import { bytes } from "../../../shared/base/schema.ts";
import { workerConnections } from "../../../shared/wire/caller.ts";
import { encode } from "../../../shared/wire/codec.ts";
import { problemResponse, toProblem } from "../../../shared/wire/problem.ts";
import { MAX_BODY } from "../../../shared/wire/route.ts";
import { alteredBytes, alteredJson, holds } from "../../support/damage.ts";
import { callerWith, PEER } from "./callers.ts";

const Message = v.object({ data: bytes });
const ROUTE = { method: "POST", path: "/v1/stages/:stage", body: Message, reply: Message, patience: 2 };
const REPLY = await encode({ data: Uint8Array.of(9) });

const answer = () => new Response(REPLY, { headers: { "privatemdi-traffic": "evaluator>compute=5" } });
const refusal = (code, details) => () => problemResponse(toProblem(new PrivateMdiError(code, "no", details), PEER.id));
const broken = () => Promise.reject(new TypeError("fetch failed"));
const silence = ({ signal }) =>
  new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));

beforeEach(() => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"], now: 0 }));
afterEach(() => vi.useRealTimers());

/** One call, whose attempts get `responses` in turn and the last from then on. Time moves only while the caller waits. */
async function run(role, responses, options = {}) {
  const attempts = [];
  const respond = (init) => {
    attempts.push({ ...init, body: Buffer.from(init.body), at: Date.now() });
    return (responses[attempts.length - 1] ?? responses.at(-1))(init);
  };
  const caller = callerWith(role, respond, { timeoutSeconds: 1e5, ...options });
  const outcome = {};
  caller.call(PEER, ROUTE, { stage: 3 }, { data: Uint8Array.of(1, 2) }).then(
    (reply) => Object.assign(outcome, { reply }),
    (error) => Object.assign(outcome, { error }),
  );
  while (!("reply" in outcome || "error" in outcome)) {
    await new Promise(setImmediate);
    await vi.advanceTimersByTimeAsync(0);
    if (vi.getTimerCount() > 0) await vi.advanceTimersToNextTimerAsync();
  }
  expect(vi.getTimerCount()).toBe(0);
  return { ...outcome, attempts, traffic: caller.traffic };
}

test("a retry sends the same bytes under a fresh signature, and follows no redirect", async () => {
  const credential = async (to, call) => `${to.id} ${call} ${Date.now()}`;
  const damaged = () => new Response(REPLY.with(40, 1));
  const { reply, attempts, traffic } = await run("garbler", [broken, damaged, answer], { credential });
  const sent = Buffer.from(await encode({ data: Uint8Array.of(1, 2) }));
  expect(reply).toEqual({ data: Uint8Array.of(9) });
  expect(attempts).toMatchObject(Array(3).fill({ body: sent, redirect: "manual" }));
  for (const { headers, at } of attempts)
    expect(headers.get("authorization")).toBe(`${PEER.id} POST /v1/stages/3 ${at}`);
  expect(traffic).toEqual({
    "garbler>evaluator": 2 * sent.length,
    "evaluator>garbler": 2 * REPLY.length,
    "evaluator>compute": 5,
  });
});

test.for([
  ["a broken connection", "garbler", broken, "unreachable", 3],
  ["an unexpected error", "garbler", refusal("internal"), "internal", 3],
  ["a page that is not the role's", "client", () => new Response("<html>", { status: 502 }), "unreachable", 3],
  ["a busy role", "garbler", refusal("busy", { retryAfter: 1 }), "busy", 3],
  ["a fault further on", "garbler", refusal("unreachable", { role: "far" }), "unreachable", 1],
  ["a fault further on", "client", refusal("unreachable", { role: "far" }), "unreachable", 3],
  ["a second use", "client", refusal("already-used"), "already-used", 1],
  ["a wrong key", "client", refusal("unauthenticated"), "unauthenticated", 1],
  ["a huge reply", "client", () => new Response("", { headers: { "content-length": MAX_BODY + 1 } }), "too-large", 1],
  ["a huge reply of no stated length", "client", () => new Response(new Uint8Array(MAX_BODY + 1)), "too-large", 1],
])("%s, met by a %s", async ([, role, response, code, count]) => {
  const { error, attempts } = await run(role, [response]);
  expect([error.code, attempts.length]).toEqual([code, count]);
});

test("a time-out names the silent role, after two tries of the route's patience", async () => {
  const { error, attempts } = await run("garbler", [silence], { timeoutSeconds: 3 });
  const message = `${PEER.id} at ${PEER.url} did not answer within 6 s`;
  expect(error).toMatchObject({ code: "timeout", role: PEER.id, message });
  expect(attempts).toHaveLength(2);
  expect(attempts[1].at).toBeGreaterThanOrEqual(6000);
});

test("a reply that stalls halfway times out too", async () => {
  const start = (signal) => (stream) => signal.addEventListener("abort", () => stream.error(signal.reason));
  const { error } = await run("garbler", [({ signal }) => new Response(new ReadableStream({ start: start(signal) }))]);
  expect(error.code).toBe("timeout");
});

test.for([
  ["a role's problem", refusal("busy", { retryAfter: 4 })],
  ["the platform's header", () => new Response("slow down", { status: 429, headers: { "retry-after": "4" } })],
])("Retry-After is honoured in %s", async ([, busy]) => {
  for (const role of ["client", "garbler"]) {
    const { reply, attempts } = await run(role, [busy, answer]);
    expect(reply).toBeDefined();
    expect(attempts[1].at - attempts[0].at).toSatisfy((ms) => ms >= 4000 && ms <= 6000);
  }
});

test("a client tells of each wait, and gives up in the end", async () => {
  const onWait = vi.fn();
  const { error, attempts } = await run("client", [refusal("busy", { retryAfter: 1 })], { onWait });
  expect([error.code, onWait.mock.calls.length, attempts.length]).toEqual(["busy", 60, 63]);
});

test("an abort ends a call with its own reason, and no retry", async () => {
  const stop = new AbortController();
  const abortedMeanwhile = (init) => {
    const waiting = silence(init);
    stop.abort("stopped");
    return waiting;
  };
  const { error, attempts } = await run("client", [abortedMeanwhile], { signal: stop.signal });
  expect([error, attempts.length]).toEqual(["stopped", 1]);
});

test("an altered problem still ends in a typed error", async () => {
  const problem = toProblem(new PrivateMdiError("expired", "no", { retryAfter: 1 }), PEER.id);
  const read = async (body) => {
    throw (await run("garbler", [() => new Response(body, { status: 410 })])).error;
  };
  for (const bodies of [alteredJson(problem).map(JSON.stringify), alteredBytes(Buffer.from(JSON.stringify(problem)))]) {
    expect(await holds(bodies, read, 60)).toEqual(["expired", "unreachable"]);
  }
});

test("a role, and a client in a Worker, name themselves; another client leaves that to its runtime", async () => {
  const agentOf = async (role) => (await run(role, [answer])).attempts[0].headers.get("user-agent");
  expect([await agentOf("garbler"), await agentOf("client")]).toEqual(["privatemdi", null]);
  vi.stubGlobal("navigator", { userAgent: "Cloudflare-Workers" });
  expect(await agentOf("client").finally(vi.unstubAllGlobals)).toBe("privatemdi");
});

test("a call's time starts when it is sent, and not while it queues behind six others", async () => {
  const connections = workerConnections();
  for (let k = 0; k < 6; k++) connections(() => new Promise((resolve) => setTimeout(resolve, 60_000)));
  const credential = async () => String(Date.now());
  const prompt = ({ signal }) => (signal.aborted ? broken() : answer());
  const { attempts } = await run("garbler", [prompt], { connections, credential, timeoutSeconds: 1 });
  expect(attempts.map(({ at, headers }) => [at, headers.get("authorization")])).toEqual([[60_000, "60000"]]);
});

test.for([
  [403, "error code: 1010", "Cloudflare error 1010: the zone's Browser Integrity Check"],
  [503, '<span class="cf-error-code">1102</span> secret', "Cloudflare error 1102: the Worker ran out of"],
  [429, "error code: 1015", "Cloudflare error 1015"],
  [530, '{"error_code":1033,"detail":"secret"}', "(Cloudflare error 1033; ray 8f1a2b3c4d5e6f70-AMS)"],
])("Cloudflare's own code is passed on from HTTP %i, and no other text", async ([status, page, expected]) => {
  const headers = { "cf-ray": "8f1a2b3c4d5e6f70-AMS" };
  const { error } = await run("garbler", [() => new Response(page, { status, headers })]);
  expect(error.message).toContain(expected);
  expect(error.message).not.toContain("secret");
});
