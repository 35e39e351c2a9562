// What every entry of the SDK exports alike. All of it stays compatible from release to release.
export { type ErrorCode, PrivateMdiError } from "../shared/base/errors.ts";
export type { NamedInput, Value } from "../shared/model/fields.ts";
export type { Picture } from "../shared/model/picture.ts";
export type { Presentation } from "../shared/model/presentation.ts";
export type { Roster } from "../shared/wire/roster.ts";
export type { CallOptions, Progress } from "./calls.ts";
export type { Input } from "./input.ts";
export type { CloudOptions, ConnectOptions, ModelInfo, PrivateModel } from "./model.ts";
export type { Result } from "./online.ts";
export type { StreamOptions } from "./stream.ts";
export type { Wallet } from "./wallet.ts";
