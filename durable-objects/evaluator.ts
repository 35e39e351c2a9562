import type { RoleEnv, Site } from "../cloudflare/site.ts";
import { r2Blobs } from "../cloudflare/stores.ts";
import { evaluatorRole } from "../shared/roles/evaluator/evaluator.ts";
import { EVALUATOR } from "../shared/roles/evaluator/routes.ts";
import { edgeHolder } from "../shared/roles/mask-holder/edge.ts";
import { slotPrefix } from "../shared/storage/blobs.ts";
import type { SlotStore } from "../shared/storage/slot-store.ts";
import { SlotHolder } from "./slot-holder.ts";

export interface EvaluatorEnv extends RoleEnv {
  EVALUATORS: DurableObjectNamespace<Evaluator>;
  TABLES: R2Bucket;
}

export class Evaluator extends SlotHolder<EvaluatorEnv> {
  protected readonly role = "evaluator";
  protected readonly routes = EVALUATOR;

  protected handlers(site: Site, slots: SlotStore): object {
    return evaluatorRole(site, slots, r2Blobs(this.env.TABLES), (slotOf) => edgeHolder(site, slots, slotOf));
  }

  protected clear(slot: string): Promise<void> {
    return r2Blobs(this.env.TABLES).deleteUnder(slotPrefix(slot));
  }
}
