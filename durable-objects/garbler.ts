import { callerFor, type RoleEnv, type Site, siteOf } from "../cloudflare/site.ts";
import { r2Blobs } from "../cloudflare/stores.ts";
import { EVALUATOR } from "../shared/roles/evaluator/routes.ts";
import type { DeskCalls } from "../shared/roles/garbler/desk.ts";
import { garblerRole } from "../shared/roles/garbler/garbler.ts";
import type { RunRecords } from "../shared/roles/garbler/legs.ts";
import { startRun } from "../shared/roles/garbler/online.ts";
import { GARBLER } from "../shared/roles/garbler/routes.ts";
import { slotPrefix } from "../shared/storage/blobs.ts";
import type { SlotStore } from "../shared/storage/slot-store.ts";
import { clusterNamed } from "../shared/wire/roster.ts";
import { expiryOf, pairOf } from "../shared/wire/slot.ts";
import { SqlDesk } from "./desk.ts";
import { type Outcome, outcomeOf } from "./outcome.ts";
import { SqlRunLog } from "./run-log.ts";
import { SlotHolder } from "./slot-holder.ts";

export interface GarblerEnv extends RoleEnv {
  GARBLERS: DurableObjectNamespace<Garbler>;
  SHARES: R2Bucket;
}

/** The object that also keeps the desk. */
export const DESK_PAIR = 0;

export class Garbler extends SlotHolder<GarblerEnv> {
  protected readonly role = "garbler";
  protected readonly routes = GARBLER;
  #desk?: DeskCalls;
  #runLog?: SqlRunLog;

  protected handlers(site: Site, slots: SlotStore): object {
    return garblerRole(site, slots, r2Blobs(this.env.SHARES));
  }

  /** Also tells the evaluator to release a retired slot. An expired one needs no call: the evaluator clears it by itself. */
  protected async clear(slot: string): Promise<void> {
    await r2Blobs(this.env.SHARES).deleteUnder(slotPrefix(slot));
    if (expiryOf(slot) <= Date.now()) return;
    const site = await siteOf(this.env, this.role);
    await callerFor(site).call(clusterNamed(site.roster, site.self.cluster).evaluator, EVALUATOR.release, { slot });
  }

  desk(name: keyof DeskCalls, args: unknown[]): Promise<Outcome> {
    return outcomeOf(() => {
      const { db, slots } = this.stored;
      // Where the slot is in this object too, its run then need not wait for a write of its own.
      this.#desk ??= new SqlDesk(db, (slot, request) => pairOf(slot) === DESK_PAIR && startRun(slots, slot, request));
      return Reflect.apply(this.#desk[name], this.#desk, args);
    });
  }

  recordRun(...run: Parameters<SqlRunLog["record"]>): void {
    this.#runs.record(...run);
  }

  drainRuns(): RunRecords {
    return this.#runs.drain();
  }

  get #runs(): SqlRunLog {
    this.#runLog ??= new SqlRunLog(this.stored.db);
    return this.#runLog;
  }
}
