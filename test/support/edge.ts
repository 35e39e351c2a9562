// A client of a model with edge masks that skips every check of the SDK's.

import { targetOf } from "../../client/look-up.ts";
import { fetchPass } from "../../client/passes.ts";
import { freshSeed } from "../../shared/base/random.ts";
import { addInto, subtractInto } from "../../shared/base/ring.ts";
import { ask } from "../../shared/roles/common/client-routes.ts";
import { decodeBody, encodeBody } from "../../shared/wire/route.ts";
import { inputPad, outputPad, sealSeed } from "../../shared/wire/seal.ts";

export async function rawClient({ url, apiKey }, model, options = {}) {
  const admitted = await fetchPass(targetOf({ url, apiKey, model, ...options }), {}, {});
  const { descriptor, endpoint, evaluatorKeys, accepted } = admitted;

  /** Gives the reply's `bytes`, and the output's `words` or the `problem`. */
  async function post({ body, seed }, pass = admitted.pass) {
    const headers = { authorization: `Pass ${pass}` };
    const response = await fetch(endpoint.url + ask.path, { method: "POST", headers, body });
    const bytes = new Uint8Array(await response.arrayBuffer());
    if (!response.ok) return { problem: JSON.parse(Buffer.from(bytes)) };
    const { slot, masked } = await decodeBody(ask, "reply", bytes, "the reply");
    return { bytes, slot, words: addInto(outputPad(seed, slot, masked.length), masked) };
  }

  async function requestFor(words, change = (content) => content) {
    const seed = freshSeed();
    const masked = subtractInto(words.slice(), inputPad(seed, words.length));
    const seal = await sealSeed(seed, evaluatorKeys, descriptor.id, accepted);
    return { seed, body: await encodeBody(ask, change({ masked, seal })) };
  }

  return { admitted, requestFor, post, send: async (words, change) => post(await requestFor(words, change)) };
}

/** A `fetch` that keeps each exchange, with the bytes of its lines, headers and bodies. */
export function countingFetch() {
  const exchanges = [];
  const sizeOf = (headers) => [...new Headers(headers)].flat().join("\r\n").length + 40;
  async function counted(url, init) {
    const sent = url.length + sizeOf(init.headers) + (init.body?.length ?? 0);
    const response = await fetch(url, init);
    const body = Buffer.from(await response.clone().arrayBuffer());
    exchanges.push({ url, headers: response.headers, body, bytes: sent + sizeOf(response.headers) + body.length });
    return response;
  }
  return { fetch: counted, exchanges };
}
