// The faults that a bench can inject. All come from outside the roles.

import { RESOURCES } from "../../../deploy/resources.ts";
import { sleep } from "../../../shared/base/concurrency.ts";
import { slotPrefix } from "../../../shared/storage/blobs.ts";
import { MESSAGE_TYPE } from "../../../shared/wire/codec.ts";
import { openLine } from "../../../shared/wire/line.ts";
import { pathOf } from "../../../shared/wire/route.ts";
import { pairOf } from "../../../shared/wire/slot.ts";
import { claimsOf, roleOf } from "./bench.ts";
import { breakLines } from "./lines.ts";

export const TIMEOUT_SECONDS = 1;

function withBitFlipped(bytes, share) {
  const copy = Buffer.from(bytes);
  const bit = Math.floor(8 * copy.length * share);
  copy[bit >> 3] ^= 1 << (bit & 7);
  return copy;
}

const isBinary = (message) => message?.headers["content-type"] === MESSAGE_TYPE;

/**
 * Each has a `weight`, and gives the reply that the caller gets. `share` is a number from 0 to 1, and `later` takes work
 * that outlasts the call. JSON bodies have no checksum but that of TLS, so only binary ones are altered.
 */
export const MESSAGE_FAULTS = {
  "dropped request": { weight: 3, inject: () => undefined },
  "dropped reply": { weight: 4, inject: async ({ call, deliver }) => void (await deliver(call)) },
  "cancelled request": {
    weight: 1,
    suits: ({ line }) => !line,
    inject: async ({ call, deliver, share }) =>
      void (await deliver({ ...call, signal: AbortSignal.timeout(1 + Math.floor(30 * share)) })),
  },
  "doubled request": {
    weight: 6,
    inject({ call, deliver, later }) {
      later(deliver(call));
      return deliver(call);
    },
  },
  "request repeated later": {
    weight: 6,
    inject({ call, deliver, later, share }) {
      later(sleep(3000 * share).then(() => deliver(call)));
      return deliver(call);
    },
  },
  "request overtaken by its retry": {
    weight: 2,
    inject: ({ call, deliver, later, share }) => void later(sleep(500 * share).then(() => deliver(call))),
  },
  "delayed request": { weight: 5, inject: ({ call, deliver, share }) => sleep(100 * share).then(() => deliver(call)) },
  "delayed reply": { weight: 5, inject: ({ call, deliver, share }) => deliver(call).finally(() => sleep(100 * share)) },
  "reply delayed past a time-out": {
    weight: 1,
    inject: ({ call, deliver }) => deliver(call).finally(() => sleep(1100 * TIMEOUT_SECONDS)),
  },
  "reply cut short": {
    weight: 2,
    suits: ({ route }) => route.reply,
    inject: ({ call, deliver }) => deliver(call).then((reply) => reply && { ...reply, cut: true }),
  },
  "altered request": {
    weight: 2,
    suits: isBinary,
    inject: ({ call, deliver, share }) => deliver({ ...call, body: withBitFlipped(call.body, share) }),
  },
  "altered reply": {
    weight: 2,
    suits: ({ route }) => route.reply && !route.json,
    async inject({ call, deliver, share }) {
      const reply = await deliver(call);
      return isBinary(reply) ? { ...reply, body: withBitFlipped(reply.body, share) } : reply;
    },
  },
};

/** Drops the memory of the object that holds a slot, or of the ledger, once the requests in it have ended. */
export async function evict(network, id, slot) {
  // An open line is a request that does not end.
  breakLines(({ path, headers }) => claimsOf(headers).from === id && path === pathOf(openLine, { pair: pairOf(slot) }));
  const name = id === "cloud" ? "ledger" : `pair-${pairOf(slot)}`;
  await (await network.hostOf(id)).unsafeEvictDurableObject(id, RESOURCES[roleOf(id)].object.className, { name });
}

export const DAMAGE = {
  "table with a bit flipped": (bucket, key, bytes, share) => bucket.put(key, withBitFlipped(bytes, share)),
  "table cut short": (bucket, key, bytes, share) => bucket.put(key, bytes.slice(0, Math.floor(bytes.length * share))),
  "table lost": (bucket, key) => bucket.delete(key),
};

/** Damages a slot's first object in a member's R2: a garbled table, its labels, or the stock of a chunk on shares. */
export async function damageTable(network, id, slot, kind, share) {
  const bucket = await (await network.hostOf(id)).getR2Bucket(RESOURCES[roleOf(id)].bucket, id);
  const [{ key }] = (await bucket.list({ prefix: slotPrefix(slot) })).objects;
  await DAMAGE[kind](bucket, key, new Uint8Array(await (await bucket.get(key)).arrayBuffer()), share);
}
