// `privatemdi/local`: every role on this machine, for tests. All of it stays compatible from release to release.
import { type LocalDeployment, type LocalOptions, startNetwork } from "./network.ts";

export type { LocalDeployment, LocalOptions };

/** Starts every role in workerd, on loopback. They run until `stop()`. */
export async function startLocal(options: LocalOptions = {}): Promise<LocalDeployment> {
  const { clusters, colluding, state, port, onLog } = options;
  const network = await startNetwork({ clusters, colluding, state, port, onLog });
  const { url, apiKey, adminKey, roster, owner, stock, stop } = network;
  return { url, apiKey, adminKey, roster, owner, stock, stop };
}
