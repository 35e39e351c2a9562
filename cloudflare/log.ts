import { PrivateMdiError } from "../shared/base/errors.ts";
import { runtimeCode } from "../shared/wire/foreign-errors.ts";

/** Logs one JSON line. Of an unexpected error it gives only type, code and stack: the text could hold a secret. */
export function logFailure(role: string, during: string, error: unknown): void {
  const known = error instanceof PrivateMdiError;
  if (known && error.code === "out-of-stock") return;
  const fields = known
    ? { level: "warn", code: error.code, message: error.message }
    : {
        level: "error",
        code: "internal",
        type: (error as Error)?.name,
        runtime: runtimeCode(error),
        at: (error as Error)?.stack?.match(/^ +at .*/gm)?.slice(0, 4),
      };
  console.log(JSON.stringify({ time: new Date().toISOString(), role, during, ...fields }));
}
