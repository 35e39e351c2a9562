/**
 * `privatemdi` in a browser: private answers from a published model. A model with client masks does its heavy work
 * in a Web Worker: serve browser-thread.js and seal.wasm beside the bundle, from the page's own origin. Both resolve as
 * `privatemdi/browser/*`. A model with edge masks needs neither.
 *
 * @example
 * ```ts
 * import { connect, indexedDbWallet } from "privatemdi";
 *
 * async function classify(apiKey: string, { width, height, data }: ImageData): Promise<string | undefined> {
 *   const wallet = indexedDbWallet();
 *   const model = await connect({ url: "https://cloud.example.com", apiKey, model: "fashion", wallet });
 *   return (await model.infer({ width, height, rgba: data })).name;
 * }
 * ```
 *
 * @module
 */
export * from "./common.ts";
export { indexedDbWallet } from "./indexeddb-wallet.ts";
export { listModels } from "./look-up.ts";
export { connect } from "./off-thread.ts";
