// `privatemdi` in Node.
export { fileWallet } from "./file-wallet.ts";
export * from "./index.ts";
