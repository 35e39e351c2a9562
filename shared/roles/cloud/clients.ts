import { Cache } from "../../base/cache.ts";
import { hasCode, PrivateMdiError } from "../../base/errors.ts";
import { load, save } from "../../storage/blobs.ts";
import { issueGrant, type Principal } from "../../wire/credentials.ts";
import type { Handlers } from "../../wire/handlers.ts";
import { heKeyId, type Slot } from "../../wire/slot.ts";
import { whyWaiting } from "../common/client-routes.ts";
import { admitClient } from "./admit.ts";
import type { Cloud } from "./cloud.ts";
import { versionOf } from "./cloud.ts";
import { heKeyPrefix, noTickets } from "./ledger.ts";
import { multiply, multiplyMemory } from "./multiply.ts";
import { CLOUD_FOR_CLIENTS } from "./routes.ts";

const recentKeys = new Cache<Uint8Array>(2 * 2 ** 20, (key) => key.length + 4096);

function clientName(caller: Principal): string {
  if (caller.kind !== "client") throw new PrivateMdiError("forbidden", "this route is for clients");
  return caller.name;
}

export function cloudForClients(cloud: Cloud): Handlers<typeof CLOUD_FOR_CLIENTS> {
  const { roster, ledger, store, signer } = cloud;

  function publicKeyAt(path: string): Promise<Uint8Array> {
    return recentKeys
      .get(path, async () => (await load(store, path, CLOUD_FOR_CLIENTS.putKey.body)).publicKey)
      .catch((error: unknown) => {
        throw hasCode(error, "not-found") ? new PrivateMdiError("unknown-key", "send the HE public key first") : error;
      });
  }

  /** Comes before any other check, whose errors would tell of the layers' sizes. */
  async function checkTakesTickets(version: string): Promise<void> {
    const { model } = await versionOf(cloud, version);
    if (model.settings.masks === "edge") throw noTickets(model.name);
  }

  return {
    roster: async () => roster,

    async listModels({ caller }) {
      const [models, quotaLeft] = await Promise.all([ledger.currentVersions(), ledger.quotaLeft(clientName(caller))]);
      return { models, quotaLeft };
    },

    async getVersion({ params }) {
      const { model, isDraft } = await ledger.version(params.model);
      if (isDraft) throw new PrivateMdiError("not-found", `there is no version ${params.model}`);
      if (model.settings.masks === "edge") throw noTickets(model.name);
      return model;
    },

    async putKey({ params, body, caller }) {
      if (heKeyId(body.publicKey) !== params.key)
        throw new PrivateMdiError("malformed", "the path is not the key's hash");
      await ledger.noteHeKey(clientName(caller), params.key);
      await save(store, heKeyPrefix(clientName(caller), params.key), body);
    },

    async claim({ params: { name }, body: { keys, rows = 1, wait = 0 }, caller }) {
      const [client, wanted] = [clientName(caller), { name, rows }];
      const { issued, jobs, problem, retryAfter } = await ledger.claim(client, wanted, keys);
      if (issued.length > 0) {
        // The slots are the client's by now. Jobs that do not reach the queue are queued again when their lease ends.
        await cloud.enqueue(jobs).catch(() => undefined);
        const grants = await Promise.all(issued.map(({ slot, key }) => issueGrant(signer, slot, key)));
        return { tickets: issued.map(({ stocked }, k) => ({ grant: grants[k], stocked })), together: true };
      }
      await cloud.enqueue(jobs);
      const hasWaited = wait > 0 && !problem && (await ledger.awaitTurn(client, wanted, keys[0], 1000 * wait));
      const details = { retryAfter: hasWaited ? 0 : retryAfter };
      throw new PrivateMdiError("out-of-stock", whyWaiting(name, rows, problem), details);
    },

    headStart: async ({ params: { name }, body: { keys, rows = 1 }, caller }) => ({
      slots: await ledger.headStart(clientName(caller), { name, rows }, keys),
    }),

    admit: (request) => admitClient(cloud, clientName(request.caller), request),

    async multiply({ params, body: { slots, key, request }, caller }) {
      const client = clientName(caller);
      await checkTakesTickets(params.model);
      const publicKey = await publicKeyAt(heKeyPrefix(client, key));
      const bind = (step: string, digest: string): Promise<Slot[]> =>
        ledger.bind(client, params.model, slots, step, digest);
      return multiply(cloud, { ...params, slots, publicKey, request, bind });
    },

    async memoryFor(route, params) {
      if (route !== "multiply") return 0;
      await checkTakesTickets(params.model);
      return multiplyMemory(cloud, params);
    },
  };
}
