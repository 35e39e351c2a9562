// Errors on the wire, as application/problem+json (RFC 9457).
import * as v from "valibot";
import { ERROR_STATUS, type ErrorCode, PrivateMdiError } from "../base/errors.ts";
import { withRuntimeCode } from "./foreign-errors.ts";

export const PROBLEM_TYPE = "application/problem+json";

export const ProblemSchema = v.object({
  type: v.string(),
  title: v.picklist(Object.keys(ERROR_STATUS) as ErrorCode[]),
  status: v.number(),
  detail: v.string(),
  /** The role at which the fault lies, which need not be the one that reports it. */
  role: v.string(),
  retryAfter: v.optional(v.number()),
});
export type Problem = v.InferOutput<typeof ProblemSchema>;

/** The text of an unexpected error could hold anything, so it stays inside the role. */
export const unexpected = (error: unknown): string => withRuntimeCode("an unexpected error occurred", error);

export function toProblem(error: unknown, self: string): Problem {
  const known = error instanceof PrivateMdiError ? error : new PrivateMdiError("internal", unexpected(error));
  const { code, message, role, retryAfter } = known;
  const detail = role ? message : `${self}: ${message}`;
  return {
    type: `urn:privatemdi:${code}`,
    title: code,
    status: ERROR_STATUS[code],
    detail,
    role: role ?? self,
    retryAfter,
  };
}

export function fromProblem({ title, detail, role, retryAfter }: Problem): PrivateMdiError {
  return new PrivateMdiError(title, detail.replace(/\p{Cc}/gu, " "), { role, retryAfter });
}

export function problemResponse(problem: Problem): Response {
  const headers = new Headers({ "content-type": PROBLEM_TYPE });
  if (problem.retryAfter !== undefined) headers.set("retry-after", String(problem.retryAfter));
  return new Response(JSON.stringify(problem), { status: problem.status, headers });
}
