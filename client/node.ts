/**
 * `privatemdi` in Node: private answers from a published model, and a wallet that keeps tickets in a folder.
 *
 * @example
 * ```ts
 * import { connect, fileWallet } from "privatemdi";
 *
 * const model = await connect({
 *   url: "https://cloud.example.com",
 *   apiKey: process.env.PRIVATEMDI_API_KEY ?? "",
 *   model: "fashion",
 *   wallet: fileWallet(".privatemdi/wallet"),
 * });
 * await model.prepare(); // optional, and needs no input
 * const { name, output } = await model.infer(new Float32Array(28 * 28).fill(0.5));
 * console.log(name, output);
 * ```
 *
 * @module
 */
export { fileWallet } from "./file-wallet.ts";
export * from "./index.ts";
