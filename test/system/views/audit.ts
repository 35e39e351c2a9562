// Judges recordings. It follows the route tables, so every array in a new message is tested unless it is excused here.
import { sep } from "node:path";
import * as v from "valibot";
import { addInto, asWords } from "../../../shared/base/ring.ts";
import { FRAME_BYTES } from "../../../shared/he/frame.ts";
import { convolve } from "../../../shared/model/convolve.ts";
import { readStatement } from "../../../shared/wire/signing.ts";
import { TRAFFIC_HEADER } from "../../../shared/wire/traffic.ts";
import { claimsOf, contentOf, roleOf } from "../faults/bench.ts";
import { arraysIn } from "../faults/single-use.ts";
import { padsOf, tensorsOf } from "./pads.ts";
import { searchFor } from "./search.ts";
import { flawsOf } from "./statistics.ts";

/** Timings, and the name and the curve points of a pair's base OTs. */
const NOT_RANDOM = ["infer.legMilliseconds", "open.ot.pairing", "open.stretch.pairing", "pair.offer", "pair.choices"];
/** Sent with every chunk or job, so that the receiver need not store it. */
const SAME_IN_A_SLOT = ["correlate.punctures", "multiplyBlinded.publicKey"];
/** These begin with a kind and a checksum. */
const CIPHERTEXTS = [
  "multiply.request",
  "multiply.reply",
  "putKey.publicKey",
  "multiplyBlinded.request",
  "multiplyBlinded.reply",
  "multiplyBlinded.publicKey",
];

/** Both halves of each exchange, each with its `receiver`. */
const messagesIn = (exchanges) =>
  exchanges.flatMap(({ reply, ...call }) => [
    { ...call, receiver: call.to, schema: call.route.body },
    ...(reply ? [{ ...call, ...reply, receiver: call.from, schema: call.route.reply }] : []),
  ]);

const read = ({ schema, route, body }) => (schema ? contentOf(route, body) : undefined);

function canonical(key, value) {
  if (ArrayBuffer.isView(value)) return `${value.byteLength} bytes`;
  if (key === "grant") return canonical("", readStatement("grant", v.any(), value).claims);
  if (key === TRAFFIC_HEADER) return value.split(",").sort();
  if (key === "tickets") return value.map((ticket) => JSON.stringify(ticket, canonical)).sort();
  if (key === "quotaLeft") return "a count";
  if (["date", "expires"].includes(key)) return "a time";
  if (typeof value === "string")
    return value.replace(/^[\w-]{43}$/, "a key").replace(/(\d{10}-\d\d-)?\b[0-9a-f]{24}\b/g, "an id");
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => a.localeCompare(b)));
}

/** Each message, with its headers, less its random parts and their order. The cron job's checks follow the clock. */
export async function outlineOf({ exchanges }) {
  const messages = messagesIn(exchanges.filter(({ from, route }) => route.phase !== "manage" || from === "client"));
  const lines = messages.map(async (message) => {
    const { receiver, method, path, status, body } = message;
    const headers = { ...message.headers, authorization: claimsOf(message.headers) };
    const content = await read(message);
    return `${receiver} ${JSON.stringify([method, path, status, body.length, headers, content], canonical)}`;
  });
  return (await Promise.all(lines)).sort();
}

/** The arrays that each party has received, as `[name, array]`. */
export async function viewsOf(recordings) {
  const [views, seen] = [new Map(), new Set()];
  for (const message of messagesIn(recordings.flatMap(({ exchanges }) => exchanges))) {
    for (const [name, array] of arraysIn(await read(message), message.name)) {
      if (NOT_RANDOM.includes(name)) continue;
      const sameAgain = `${message.from} ${message.to} ${message.params.slot} ${name}`;
      if (SAME_IN_A_SLOT.includes(name) && seen.size === seen.add(sameAgain).size) continue;
      if (!views.has(message.receiver)) views.set(message.receiver, []);
      views.get(message.receiver).push([name, CIPHERTEXTS.includes(name) ? array.subarray(FRAME_BYTES) : array]);
    }
  }
  return views;
}

export async function flawsInViews(recordings) {
  return [...(await viewsOf(recordings))].flatMap(([id, samples]) => flawsOf(`${roleOf(id)}'s`, samples));
}

export async function flawsInPads(recordings) {
  const pads = [];
  for (const recording of recordings) pads.push(...(await padsOf(recording)));
  return flawsOf("mask", pads);
}

function secretsOf(recording) {
  const { model, input } = recording;
  const tensors = tensorsOf(recording);
  const perStage = model.weights.flatMap(({ weights, bias }, stage) => {
    const sums = addInto(convolve(model.program.stages[stage].linear.conv, asWords(weights), tensors[stage]), bias);
    return [
      ["activations", sums],
      ["activations", tensors[stage + 1]],
      // Last, so that a bias keeps this name where an input of zeros makes it a sum too.
      ["weights", weights],
      ["weights", bias],
    ];
  });
  const inputs = [tensors[0], Float32Array.from(input), Float64Array.from(input)];
  return [...inputs.map((values) => ["input", values]), ...perStage];
}

/** Each place in which a secret lies in the clear. The owner's upload goes to the cloud past its proxy. */
export function secretsInClear(recording) {
  const search = searchFor(secretsOf(recording));
  const holderOf = (path) => (path.includes(`${sep}cloud-models${sep}`) ? "the cloud's bucket" : "storage");
  const places = [
    ...messagesIn(recording.everything).flatMap(({ receiver, path, headers, body }) =>
      [body, Buffer.from(JSON.stringify([path, headers]))].map((bytes) => [`traffic to ${roleOf(receiver)}`, bytes]),
    ),
    ...recording.files.map(([path, bytes]) => [holderOf(path), bytes]),
    ["logs", Buffer.from(recording.logs.join("\n"))],
  ];
  return [...new Set(places.flatMap(([place, bytes]) => search(bytes).map((secret) => `${secret} in ${place}`)))];
}
