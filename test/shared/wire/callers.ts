import { Caller } from "../../../shared/wire/caller.ts";

export const PEER = { id: "east-evaluator", role: "evaluator", url: "https://evaluator.invalid" };

/** A caller that reaches no network: `respond` answers each attempt. */
export const callerWith = (role, respond, options = {}) =>
  new Caller({ role, fetch: async (_url, init) => respond(init), ...options });
