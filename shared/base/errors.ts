/** Every error that the product raises on purpose, with the HTTP status under which a role reports it. */
export const ERROR_STATUS = {
  "bad-usage": 400,
  "bad-input": 400,
  "bad-model": 422,
  "over-limit": 422,
  malformed: 400,
  "unknown-version": 400,
  "too-large": 413,
  unauthenticated: 401,
  forbidden: 403,
  "quota-exceeded": 403,
  "not-found": 404,
  "unknown-key": 404,
  "already-used": 409,
  "not-prepared": 409,
  "roster-mismatch": 409,
  expired: 410,
  busy: 503,
  "out-of-stock": 503,
  unreachable: 502,
  timeout: 504,
  "bad-checksum": 400,
  damaged: 500,
  unconfigured: 500,
  internal: 500,
} as const;

/**
 * What kind of failure a `PrivateMdiError` is. After `out-of-stock`, `busy`, `unreachable` or `timeout`, the call is
 * worth trying again later. docs/wire-format.md explains every code, and later releases may add some.
 */
export type ErrorCode = keyof typeof ERROR_STATUS;

/** What a `PrivateMdiError` may carry beside its code and its message. */
export interface ErrorDetails {
  /** The role that raised the error or, for `timeout` and `unreachable`, the one that was silent. */
  role?: string;
  /** Seconds after which the same request is worth sending again. */
  retryAfter?: number;
  /** The error that led to this one. */
  cause?: unknown;
}

/** Every failure that privateMDI reports on purpose. Passing network faults have been retried before one is thrown. */
export class PrivateMdiError extends Error {
  /** Always `PrivateMdiError`. */
  override readonly name = "PrivateMdiError";
  /** The kind of failure. Test this, not the message, which is for people. */
  readonly code: ErrorCode;
  /** The member that refused or did not answer, like `cloud` or `east-garbler`. Absent if this process refused. */
  readonly role?: string;
  /** Seconds after which the same request is worth sending again, where a role has said so. */
  readonly retryAfter?: number;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, "cause" in details ? { cause: details.cause } : undefined);
    this.code = code;
    this.role = details.role;
    this.retryAfter = details.retryAfter;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is PrivateMdiError {
  return error instanceof PrivateMdiError && codes.includes(error.code);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** For one who must not learn a model's layers: a message without the numbers of stages, and without sizes. */
export const withoutNumbers = (message: string): string =>
  message.replace(/(?<![\w.:-])\d+(,\d{3})*(?![\w:-]|\.\d)/g, "N");
