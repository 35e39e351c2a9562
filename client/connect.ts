import { openEdgeModel } from "./edge-model.ts";
import { lookUp, targetOf } from "./look-up.ts";
import type { Connection, ConnectOptions, PrivateModel } from "./model.ts";

/**
 * Looks a model up at its owner's cloud. If the cloud cannot be reached or refuses the key, a ticket in the wallet will
 * do instead.
 *
 * @throws `PrivateMdiError`: `not-found` if there is no such model, `unauthenticated` for a wrong API key, and
 * `roster-mismatch` if `roster` names another cloud.
 */
export async function connect(options: ConnectOptions): Promise<PrivateModel> {
  return (await openModel(options)).model;
}

/** Like `connect`, and also gives the model's description. */
export async function openModel(options: ConnectOptions): Promise<Connection> {
  const [target, { signal }] = [targetOf(options), options];
  const listed = lookUp(target, { signal });
  if ((await listed.catch(() => undefined))?.masks === "edge") return openEdgeModel(target, { signal });
  return (await import("./ticket-model.ts")).openTicketModel(target, listed, options);
}
