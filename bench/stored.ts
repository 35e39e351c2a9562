import { RESOURCES } from "../deploy/resources.ts";
import type { Network } from "../local/network.ts";
import { total } from "../shared/base/counting.ts";
import { membersOf } from "../shared/wire/roster.ts";

interface Listing {
  list(options: {
    prefix: string;
    cursor?: string;
  }): Promise<{ objects: { key: string; size: number; uploaded: Date }[]; truncated: boolean; cursor?: string }>;
}

/** What the slot that was stocked last takes in the garblers' and evaluators' R2. */
export async function bytesOfNewestSlot({ roster, hostOf }: Network): Promise<number> {
  const objects: { key: string; size: number; uploaded: Date }[] = [];
  for (const { id, role } of membersOf(roster).filter(({ role }) => role === "garbler" || role === "evaluator")) {
    const bucket = (await (await hostOf(id)).getR2Bucket(RESOURCES[role].bucket as string, id)) as unknown as Listing;
    for (
      let page = await bucket.list({ prefix: "slots/" });
      ;
      page = await bucket.list({ prefix: "slots/", cursor: page.cursor })
    ) {
      objects.push(...page.objects.map(({ key, size, uploaded }) => ({ key, size, uploaded })));
      if (!page.truncated) break;
    }
  }
  const slotOf = ({ key }: { key: string }): string => key.split("/")[1];
  const newest = objects.reduce((a, b) => (a.uploaded > b.uploaded ? a : b));
  return total(objects.filter((object) => slotOf(object) === slotOf(newest)).map(({ size }) => size));
}
