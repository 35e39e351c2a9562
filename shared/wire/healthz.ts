import type { Route } from "./route.ts";

/** On every role, beside its versioned routes. It is for load balancers, and answers with a word and a status. */
export const HEALTHZ = {
  method: "GET",
  path: "/healthz",
  summary: "Shows that the role is up, and nothing else",
  phase: "manage",
  callers: ["anyone"],
  patience: 0.25,
} as const satisfies Route;
