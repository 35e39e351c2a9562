import { PrivateMdiError } from "../shared/base/errors.ts";

/** One JSON line. Of an unexpected error it gives the type and the place, since its text could hold anything. */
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
