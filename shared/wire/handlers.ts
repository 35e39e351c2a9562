// What a role is given for each request, and what it gives back. cloudflare/serve.ts does the rest.
import type { Caller } from "./caller.ts";
import type { Principal } from "./credentials.ts";
import type { Member, Roster } from "./roster.ts";
import type { BodyOf, Params, ReplyOf, Route } from "./route.ts";

export interface Identity {
  self: Member;
  roster: Roster;
}

/** An authenticated request, decoded. */
export interface Incoming<R extends Route> {
  params: Params;
  body: BodyOf<R>;
  caller: Principal;
  /** For this request's calls to other roles. */
  peers: Caller;
}

export type Handlers<Routes extends Record<string, Route>> = {
  [Name in keyof Routes]: (request: Incoming<Routes[Name]>) => Promise<ReplyOf<Routes[Name]>>;
} & {
  /** The memory that a request needs beside its body, if that is more than a little. */
  memoryFor?(route: keyof Routes, params: Params, caller: Principal): Promise<number>;
};
