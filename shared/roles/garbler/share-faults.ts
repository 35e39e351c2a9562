// Weight shares that a run could not use. The garbler leaves a note in its bucket, and the cloud, told in its next
// round, sends a missing seed again or replaces a damaged sharing.
import * as v from "valibot";
import { hasCode, PrivateMdiError } from "../../base/errors.ts";
import type { Blobs, ListedBlobs } from "../../storage/blobs.ts";
import { type ShareFault, ShareFaultSchema } from "../common/outcomes.ts";

const PREFIX = "faults/";
/** A write to KV can take a minute or more to show in another place. A client asks 60 times. */
const SEED_RETRY_SECONDS = 2;

/** Another run may be writing the same note, which R2 refuses. */
const note = (blobs: Blobs, { sharing, kind }: ShareFault): Promise<void> =>
  blobs.put(`${PREFIX}${sharing}/${kind}`, new Uint8Array(0)).catch(() => undefined);

/** Notes a failure to read the garbler's own share, and throws it. */
export async function ownShareFailed(blobs: Blobs, sharing: string, error: unknown): Promise<never> {
  if (hasCode(error, "damaged", "not-found")) await note(blobs, { sharing, kind: "damaged" });
  throw error;
}

/** The same for a compute Worker's. One whose seed is not there yet is waited for, so that the ticket is not lost. */
export async function computeFailed(blobs: Blobs, sharing: string, error: unknown): Promise<never> {
  if (!hasCode(error, "not-found")) return ownShareFailed(blobs, sharing, error);
  await note(blobs, { sharing, kind: "missing" });
  const details = { role: error.role, retryAfter: SEED_RETRY_SECONDS };
  throw new PrivateMdiError("busy", `${error.role} does not have its share of the weights yet`, details);
}

/** A note that is lost on its way is written again by the next run that fails. */
export async function drainFaults(blobs: ListedBlobs): Promise<ShareFault[]> {
  const notes = (await blobs.keysUnder(PREFIX)).map((key) => key.split("/"));
  if (notes.length > 0) await blobs.deleteUnder(PREFIX);
  return notes.map(([, sharing, kind]) => ({ sharing, kind })).filter((fault) => v.is(ShareFaultSchema, fault));
}
