// The cloud server toward clients: the prepare phase of the paper's Algorithm 1. It takes no part in the online phase.
import { bytesToHex, concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { sha256 } from "#primitives";
import { Cache } from "../../base/cache.ts";
import { total } from "../../base/counting.ts";
import { hasCode, PrivateMdiError } from "../../base/errors.ts";
import { derive } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { checkLength, itemAt } from "../../base/schema.ts";
import { heScheme } from "../../he/schemes.ts";
import { outputSize } from "../../model/conv.ts";
import { jobMemory } from "../../plan/memory.ts";
import { noisyBias, type Sharing } from "../../sharing/shares.ts";
import { load, save } from "../../storage/blobs.ts";
import { issueGrant, type Principal } from "../../wire/credentials.ts";
import type { Handlers } from "../../wire/handlers.ts";
import { clusterNamed } from "../../wire/roster.ts";
import { heKeyId, legAt, type Slot, sharingId } from "../../wire/slot.ts";
import { biasKey, type Cloud, convAt, convsOf, loadWords, versionOf, weightReader } from "./cloud.ts";
import { heKeyPrefix } from "./ledger.ts";
import { CLOUD_FOR_CLIENTS } from "./routes.ts";

interface HeKey {
  publicKey: Uint8Array;
  hash: Uint8Array;
}

const recentKeys = new Cache<HeKey>(2 * 2 ** 20, ({ publicKey }) => publicKey.length + 4096);

/** What a job of a slot is bound to. A key's id is short enough for a client to find two keys with one id. */
export const requestDigest = (request: Uint8Array, keyHash: Uint8Array, slots: string[]): string =>
  bytesToHex(sha256(concatBytes(sha256(request), keyHash, utf8ToBytes(JSON.stringify(slots)))));

function clientName(caller: Principal): string {
  if (caller.kind !== "client") throw new PrivateMdiError("forbidden", "this route is for clients");
  return caller.name;
}

export function cloudForClients(cloud: Cloud): Handlers<typeof CLOUD_FOR_CLIENTS> {
  const { roster, ledger, store, signer } = cloud;

  function publicKeyAt(path: string): Promise<HeKey> {
    return recentKeys
      .get(path, async () => {
        const { publicKey } = await load(store, path, CLOUD_FOR_CLIENTS.putKey.body);
        return { publicKey, hash: sha256(publicKey) };
      })
      .catch((error: unknown) => {
        throw hasCode(error, "not-found") ? new PrivateMdiError("unknown-key", "send the HE public key first") : error;
      });
  }

  function sharingAt(secret: Uint8Array, slot: Slot, stage: number): Sharing {
    const leg = legAt(slot, stage);
    const cluster = clusterNamed(roster, leg.cluster);
    if (leg.sharing !== sharingId(slot.model, cluster)) {
      throw new PrivateMdiError("roster-mismatch", `the slot was made for other members of cluster ${cluster.name}`);
    }
    return { secret, id: leg.sharing, computes: cluster.computes.length };
  }

  return {
    roster: async () => roster,

    listModels: async () => ({ models: await ledger.currentVersions() }),

    async getVersion({ params }) {
      const { model, isDraft } = await ledger.version(params.model);
      if (isDraft) throw new PrivateMdiError("not-found", `there is no version ${params.model}`);
      return model;
    },

    async putKey({ params, body, caller }) {
      if (heKeyId(body.publicKey) !== params.key)
        throw new PrivateMdiError("malformed", "the path is not the key's hash");
      await ledger.noteHeKey(clientName(caller), params.key);
      await save(store, heKeyPrefix(clientName(caller), params.key), body);
    },

    async claim({ params: { name }, body: { keys, wait = 0 }, caller }) {
      const client = clientName(caller);
      const { issued, jobs, problem, retryAfter } = await ledger.claim(client, name, keys);
      if (issued.length > 0) {
        // The slots are the client's by now. Jobs that do not reach the queue are queued again when their lease ends.
        await cloud.enqueue(jobs).catch(() => undefined);
        const grants = await Promise.all(issued.map(({ slot, key }) => issueGrant(signer, slot, key)));
        return { tickets: issued.map(({ stocked }, k) => ({ grant: grants[k], stocked })) };
      }
      await cloud.enqueue(jobs);
      const hasWaited = wait > 0 && !problem && (await ledger.awaitTurn(client, name, keys[0], 1000 * wait));
      const why = problem ? `stocking is held up: ${problem}` : "more is being made";
      const details = { retryAfter: hasWaited ? 0 : retryAfter };
      throw new PrivateMdiError("out-of-stock", `${name} is out of stock, and ${why}`, details);
    },

    async multiply({ params: { model: id, stage, job: index }, body, caller }) {
      const { model, secret } = await versionOf(cloud, id);
      const scheme = heScheme(model.settings.he);
      const conv = convAt(model, stage);
      const { requestBytes } = itemAt(scheme.jobs(conv), index, "job");
      if (body.slots.length > scheme.ticketsPerRequest || new Set(body.slots).size < body.slots.length) {
        throw new PrivateMdiError("malformed", `a request takes up to ${scheme.ticketsPerRequest} different slots`);
      }
      checkLength(body.request, requestBytes, "the encrypted mask");
      const { publicKey, hash } = await publicKeyAt(heKeyPrefix(clientName(caller), body.key));

      // Each job of a slot is bound to one request, since two answers under one `s` would give the client M (r1 - r2).
      const digest = requestDigest(body.request, hash, body.slots);
      const slots = await ledger.bind(clientName(caller), id, body.slots, `${stage}/${index}`, digest);
      const bias = await loadWords(cloud, biasKey(id, stage));
      const addends = slots.map((slot) => noisyBias(sharingAt(secret, slot, stage), slot.id, stage, bias));
      const weights = weightReader(cloud, id, stage, conv);
      const reply = await scheme.evaluate({
        publicKey,
        job: { conv, index },
        request: body.request,
        weights: weights.read,
        addends,
        seed: derive(secret, "reply", stage, index, digest),
        ticketOutputs: total(convsOf(model).map((each) => (each ? outputSize(each) : 0))),
      });
      weights.close();
      discard(bias, ...addends);
      return { reply };
    },

    async memoryFor(route, { model: id, stage, job }) {
      if (route !== "multiply") return 0;
      const { model } = await versionOf(cloud, id);
      const scheme = heScheme(model.settings.he);
      const conv = convAt(model, stage);
      return jobMemory(scheme, conv, itemAt(scheme.jobs(conv), job, "job"));
    },
  };
}
