/**
 * `privatemdi` in a browser: private answers from a published model, with the heavy work in a Web Worker. Serve
 * browser-thread.js and seal.wasm beside the bundle, from the page's own origin; both resolve as
 * `privatemdi/browser/*`.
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
export { connect, listModels } from "./off-thread.ts";
