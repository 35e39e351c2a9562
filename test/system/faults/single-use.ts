// Single use, judged from recorded traffic alone.
import { createHash } from "node:crypto";
import { asBytes } from "../../../shared/base/ring.ts";
import { encode } from "../../../shared/wire/codec.ts";
import { contentOf, roleOf, succeeded } from "./bench.ts";

/** Each array in a message's content, with its dotted name. */
export function arraysIn(value, name = "") {
  if (ArrayBuffer.isView(value)) return [[name, value]];
  if (typeof value !== "object" || value === null) return [];
  const nameOf = (key) => (Array.isArray(value) ? name : [name, key].filter(Boolean).join("."));
  return Object.entries(value).flatMap(([key, item]) => arraysIn(item, nameOf(key)));
}

/** The one step of each slot that a call is about. */
async function stepsOf({ from, to, name, route, params, body }) {
  if (route.phase === "manage") return [];
  const slots = params.slot ? [params.slot] : ((route.body && (await contentOf(route, body)).slots) ?? []);
  // At a cut, the next garbler and the next evaluator each get a seed of their own.
  const step = name === "cutSeed" ? `${name} for ${from}` : name;
  return slots.map((slot) => `${to} ${step} ${JSON.stringify({ ...params, slot })}`);
}

const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");

async function stepsThatVary(records, bytesOf) {
  const seen = new Map();
  for (const record of records) {
    const value = digest(await bytesOf(record));
    for (const step of await stepsOf(record)) seen.set(step, (seen.get(step) ?? new Set()).add(value));
  }
  return [...seen].filter(([, values]) => values.size > 1).map(([step]) => step);
}

async function replyLessTimings({ route, reply }) {
  return route.reply
    ? encode({ ...(await contentOf(route, reply.body)), legMilliseconds: undefined, path: undefined })
    : reply.body;
}

/** A round is the same whether it travels as a request or, with its path, as a frame. */
async function requestOf({ route, body }) {
  return route.framed ? encode({ ...(await contentOf(route, body)), path: undefined }) : body;
}

/** The steps for which two different requests were sent, two were answered, or two different answers were given. */
export async function reusedSteps({ calls, exchanges }) {
  const answered = exchanges.filter(succeeded);
  return {
    asked: await stepsThatVary(calls, requestOf),
    accepted: await stepsThatVary(answered, requestOf),
    answered: await stepsThatVary(answered, replyLessTimings),
  };
}

/**
 * A well-formed call for the same step with other content, as from a client whose wallet was restored. There is none
 * for a compute Worker, which remembers nothing, or for the stock phase, which holds nothing of a client's.
 */
export async function rivalOf(call) {
  const { to, route, body } = call;
  if (roleOf(to) === "compute" || route.phase === "stock" || !route.body || (await stepsOf(call)).length === 0) return;
  const content = await contentOf(route, body);
  asBytes(arraysIn(content).at(-1)[1])[1] ^= 1;
  return { ...call, body: await encode(content) };
}
