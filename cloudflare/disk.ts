// A self-hosted role's disk can fill, and the runtime then reports only that something failed. So the host says.
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { size } from "../shared/base/format.ts";
import type { RoleEnv } from "./site.ts";

/** Room for the largest thing that a role stores, twice. */
const LEAST_FREE_BYTES = 16 * 2 ** 20;

export async function fullDisk({ DISK }: RoleEnv): Promise<PrivateMdiError | undefined> {
  const free = await DISK?.fetch("http://disk/")
    .then((response) => response.json<number>())
    .catch(() => undefined);
  if (free === undefined || free >= LEAST_FREE_BYTES) return undefined;
  return new PrivateMdiError("unreachable", `its disk is full, with ${size(free)} free`);
}

/** The full disk in place of a failure of this role's own that it may have caused. */
export async function explained(error: unknown, env: RoleEnv): Promise<unknown> {
  const isOwn = !(error instanceof PrivateMdiError) || (hasCode(error, "unreachable") && !error.role);
  return (isOwn && (await fullDisk(env))) || error;
}
