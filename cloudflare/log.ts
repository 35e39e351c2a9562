import { PrivateMdiError } from "../shared/base/errors.ts";

/** Logs one JSON line. For an unexpected error it gives only the type and the stack: the text could hold a secret. */
export function logFailure(role: string, during: string, error: unknown): void {
  const known = error instanceof PrivateMdiError;
  if (known && error.code === "out-of-stock") return;
  const fields = known
    ? { level: "warn", code: error.code, message: error.message }
    : {
        level: "error",
        code: "internal",
        type: (error as Error)?.name,
        at: (error as Error)?.stack?.match(/^ +at .*/gm)?.slice(0, 4),
      };
  console.log(JSON.stringify({ role, during, ...fields }));
}
