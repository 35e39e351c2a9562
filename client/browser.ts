// `privatemdi` in a browser. It starts browser-thread.js, which must lie beside its bundle together with seal.wasm:
// `buildBrowserSdk` in web/build.ts writes all three.
export * from "./common.ts";
export { indexedDbWallet } from "./indexeddb-wallet.ts";
export { connect, listModels } from "./off-thread.ts";
