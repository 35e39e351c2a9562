// The SDK wherever there is `fetch`: `privatemdi` in a Worker, and the core of the entry for Node.
export * from "./common.ts";
export { connect, listModels } from "./connect.ts";
