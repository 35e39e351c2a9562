// The SDK. All that is exported here stays compatible from release to release.
export { type ErrorCode, PrivateMdiError } from "../shared/errors.ts";
export type { Picture } from "../shared/picture.ts";
export type { Roster } from "../shared/wire/roster.ts";
export type { CallOptions, Progress } from "./calls.ts";
export { type ConnectOptions, connect, type Input, listModels, type ModelInfo, type PrivateModel } from "./connect.ts";
export type { Result } from "./online.ts";
export type { StreamOptions } from "./stream.ts";
export type { Wallet } from "./wallet.ts";
