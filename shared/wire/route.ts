// How a route is described. Each role's table of them drives the servers, the callers and the OpenAPI pages alike.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { IdSchema, NameSchema } from "../base/names.ts";
import { matching, parse, parseJson } from "../base/schema.ts";
import { decode, encode, MESSAGE_TYPE } from "./codec.ts";
import { SlotIdSchema } from "./slot.ts";

/**
 * Who may call a route. `garbler` is the garbler of the callee's own cluster, `endpoint` is any cluster's garbler,
 * `evaluator` is any cluster's evaluator, `ticket` is the client that holds the slot in the path, and `pass` is a client
 * with a pass for the callee. `self` is the callee's own operator.
 */
export type CallerKind =
  "anyone" | "admin" | "client" | "ticket" | "pass" | "cloud" | "garbler" | "endpoint" | "evaluator" | "self";
export type Phase = "manage" | "stock" | "prepare" | "online";

export interface Route {
  method: "GET" | "PUT" | "POST" | "DELETE";
  path: string;
  summary: string;
  phase: Phase;
  callers: readonly CallerKind[];
  body?: v.GenericSchema;
  reply?: v.GenericSchema;
  /** Bodies are JSON, not the binary format. */
  json?: true;
  /** Each field of the reply is a large array that nothing else holds, so it is freed as soon as it is encoded. */
  freshReply?: true;
  /** It is refused while the role could not work, as when its disk is full. */
  checksFitness?: true;
  /** Its calls travel on the garbler's line, where there is one. They then queue for memory only if `memoryFor` asks for some. */
  framed?: true;
  /** Its reply has the field `ECHO`, so that one to another call of the same size cannot pass for it. */
  echoes?: true;
  /** The largest body; SMALL_BODY if absent. */
  maxBytes?: number;
  /**
   * Multiplies the caller's time-out. A route that calls others needs more than they have, so that the inner call times
   * out first and the error names the role that was really silent.
   */
  patience?: number;
}

/** The request's path, under the reply's checksum. The first release leaves it out. */
export const ECHO = { path: v.optional(v.string()) };

export const SMALL_BODY = 64 * 1024;
export const PROGRAM_BODY = 1024 * 1024;
export const MAX_BODY = 8 * 1024 * 1024 + SMALL_BODY;

export const maxBodyBytes = (route: Route): number => (route.body ? (route.maxBytes ?? SMALL_BODY) : 0);

const index = v.pipe(matching(/^(0|[1-9]\d{0,6})$/), v.transform(Number));
export const PARAMS = {
  name: NameSchema,
  model: IdSchema,
  sharing: IdSchema,
  key: IdSchema,
  slot: SlotIdSchema,
  pair: index,
  stage: index,
  chunk: index,
  round: index,
  tile: index,
  job: index,
};
/** Only those in a route's path are present. */
export type Params = { [Name in keyof typeof PARAMS]: v.InferOutput<(typeof PARAMS)[Name]> };

const ParamsSchema = v.partial(v.object(PARAMS));

export function parseParams(raw: Record<string, string>): Params {
  return parse(ParamsSchema, raw, "the path") as Params;
}

/** The parameters in a path, if it is one of this route's. */
export function paramsIn(route: Route, path: string): Params | undefined {
  const [pattern, parts] = [route.path.split("/"), path.split("/")];
  const fits = pattern.length === parts.length && pattern.every((part, i) => part[0] === ":" || part === parts[i]);
  const named = pattern.flatMap((part, i) => (part[0] === ":" ? [[part.slice(1), parts[i]]] : []));
  return fits ? parseParams(Object.fromEntries(named)) : undefined;
}

export function pathOf(route: Route, params: Partial<Params>): string {
  return route.path.replace(/:(\w+)/g, (_, name: keyof Params) => {
    const text = String(params[name]);
    parse(PARAMS[name], text, `the ${name} "${text}"`, "bad-usage");
    return text;
  });
}

export type BodyOf<R extends Route> = R["body"] extends v.GenericSchema ? v.InferOutput<R["body"]> : undefined;
// biome-ignore lint/suspicious/noConfusingVoidType: a handler of such a route returns nothing
export type ReplyOf<R extends Route> = R["reply"] extends v.GenericSchema ? v.InferOutput<R["reply"]> : void;

export const contentType = (route: Route): string => (route.json ? "application/json" : MESSAGE_TYPE);

export async function encodeBody(route: Route, value: unknown): Promise<Uint8Array> {
  return route.json ? new TextEncoder().encode(JSON.stringify(value)) : encode(value);
}

export async function decodeBody(
  route: Route,
  side: "body" | "reply",
  data: Uint8Array,
  what: string,
): Promise<unknown> {
  const schema = route[side];
  if (!schema) return undefined;
  if (!route.json) return decode(schema, data, what);
  try {
    return parse(schema, parseJson(new TextDecoder().decode(data), what), what);
  } catch (error) {
    throw error instanceof RangeError ? new PrivateMdiError("malformed", `${what} is nested too deeply`) : error;
  }
}
