/**
 * `privatemdi/local`, for Node: every role on this machine, for tests. All of it stays compatible from release to
 * release.
 *
 * @example
 * ```ts
 * import { readFile } from "node:fs/promises";
 * import { connect } from "privatemdi";
 * import { startLocal } from "privatemdi/local";
 * import { compileOnnx } from "privatemdi/publish";
 *
 * const samples: number[][] = JSON.parse(await readFile("samples.json", "utf8"));
 * const compiled = compileOnnx(await readFile("model.onnx"), { calibration: samples });
 * const local = await startLocal();
 * try {
 *   await local.owner.publish("mine", compiled, { stock: 1 });
 *   await local.stock();
 *   const model = await connect({ url: local.url, apiKey: local.apiKey, model: "mine" });
 *   console.log((await model.infer(samples[0])).output);
 * } finally {
 *   await local.stop();
 * }
 * ```
 *
 * @module
 */
import { type LocalDeployment, type LocalOptions, startNetwork } from "./network.ts";

export type { LocalDeployment, LocalOptions };

/**
 * Starts every role in workerd, on loopback. They run until `stop()`. It needs Node 22.19 or later.
 *
 * @throws `PrivateMdiError`: `bad-usage` for a size out of range or a port in use, and `unreachable` if workerd does
 * not start.
 */
export async function startLocal(options: LocalOptions = {}): Promise<LocalDeployment> {
  const { clusters, colluding, state, port, onLog } = options;
  const network = await startNetwork({ clusters, colluding, state, port, onLog });
  const { url, apiKey, adminKey, roster, owner, stock, stop } = network;
  return { url, apiKey, adminKey, roster, owner, stock, stop };
}
