// A client's pass for a model with edge masks. It is fetched again only when it expires or the endpoint turns it away.
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { admit } from "../shared/roles/common/client-routes.ts";
import { bearer } from "../shared/wire/credentials.ts";
import { checkedOrigin, clustersOf, type Peer } from "../shared/wire/roster.ts";
import type { BodyOf, ReplyOf } from "../shared/wire/route.ts";
import { clusterMark } from "../shared/wire/seal.ts";
import { type CallOptions, clientCaller } from "./calls.ts";
import { checkSameInputs } from "./input.ts";
import type { Target } from "./look-up.ts";

/** A pass is renewed this early, as a share of its life, so that it does not expire on the way. */
const EARLY = 0.1;

/** All that a request needs. */
export interface Admitted extends Pick<ReplyOf<typeof admit>, "pass" | "account" | "budget" | "problem"> {
  descriptor: Descriptor;
  endpoint: Peer;
  evaluatorKeys: string[];
  accepted: string[];
  /** By this client's clock. */
  renewAt: number;
}

export type Reason = Omit<BodyOf<typeof admit>, "known">;

/** With a pinned roster, the cloud only names the cluster. Where it is, and its keys, come from the roster. */
function wayTo({ pinned }: Target, named: ReplyOf<typeof admit>["endpoint"]) {
  const url = checkedOrigin(named.url, "the endpoint's URL");
  const endpoint: Peer = { id: `${named.cluster}-garbler`, role: "garbler", url };
  if (!pinned) return { endpoint, evaluatorKeys: named.evaluatorKeys, accepted: [] };
  const clusters = clustersOf(pinned);
  const { garbler, evaluator } = clusters.find(({ name }) => name === named.cluster) ?? {};
  const evaluatorKeys = named.evaluatorKeys.filter((key) => evaluator?.keys.includes(key));
  if (garbler?.url !== url || evaluatorKeys.length === 0) {
    throw new PrivateMdiError("roster-mismatch", `cluster ${named.cluster} is not as the pinned roster has it`);
  }
  return { endpoint, evaluatorKeys, accepted: clusters.map(clusterMark) };
}

export async function fetchPass(
  target: Target,
  reason: Reason,
  call: CallOptions,
  known?: Descriptor,
): Promise<Admitted> {
  const { cloud, name, apiKey } = target;
  const asked = Date.now();
  const caller = clientCaller(target, bearer(apiKey), call);
  const { descriptor = known, ...reply } = await caller.call(cloud, admit, { name }, { ...reason, known: known?.id });
  if (!descriptor) throw new PrivateMdiError("malformed", "the cloud did not describe the model", { role: cloud.id });
  if (known) checkSameInputs(descriptor, known);
  const renewAt = asked + 1000 * (1 - EARLY) * reply.seconds;
  return { ...reply, descriptor, renewAt, ...wayTo(target, reply.endpoint) };
}

export class Passes {
  readonly #target: Target;
  #latest: Admitted;
  #renewing?: Promise<Admitted>;

  constructor(target: Target, first: Admitted) {
    this.#target = target;
    this.#latest = first;
  }

  get latest(): Admitted {
    return this.#latest;
  }

  /** Requests that find `stale` wanting at the same time share one call, which none of their signals can abort. */
  async renew(stale: Admitted, reason: Reason, { signal }: CallOptions): Promise<Admitted> {
    if (stale !== this.#latest) return this.#latest;
    this.#renewing ??= fetchPass(this.#target, { ...reason, rows: stale.descriptor.batch?.rows }, {}, stale.descriptor)
      .then((admitted) => (this.#latest = admitted))
      .finally(() => (this.#renewing = undefined));
    const renewing = this.#renewing;
    const done = new AbortController();
    return new Promise<Admitted>((resolve, reject) => {
      renewing.then(resolve, reject);
      signal?.throwIfAborted();
      signal?.addEventListener("abort", () => reject(signal.reason), { signal: done.signal });
    }).finally(() => done.abort());
  }
}
