// uses: the hash of the one HE request that each step of a slot has answered.
import { PrivateMdiError } from "../../shared/base/errors.ts";
import type { LedgerCalls } from "../../shared/roles/cloud/ledger.ts";
import { checkUnexpired, legAt, type Slot } from "../../shared/wire/slot.ts";
import type { Database } from "../database.ts";

export function useCalls(db: Database): Pick<LedgerCalls, "bind" | "bindAtEdge"> {
  db.run("CREATE TABLE IF NOT EXISTS uses (slot TEXT, step TEXT, digest TEXT, PRIMARY KEY (slot, step)) WITHOUT ROWID");

  function slotWhere(condition: string, ...values: string[]): Slot | undefined {
    const row = db.first<{ slot: string }>(`SELECT slot FROM slots WHERE ${condition}`, ...values);
    return row && JSON.parse(row.slot);
  }

  function use(slot: Slot, step: string, digest: string): Slot {
    const { id } = slot;
    db.run("INSERT OR IGNORE INTO uses VALUES (?, ?, ?)", id, step, digest);
    if (!db.first("SELECT 1 FROM uses WHERE slot = ? AND step = ? AND digest = ?", id, step, digest)) {
      throw new PrivateMdiError("already-used", `slot ${id} has answered a different request for its step "${step}"`);
    }
    return slot;
  }

  return {
    bind: (client, model, ids, step, digest) =>
      ids.map((id) => {
        checkUnexpired(id);
        const slot = slotWhere("id = ? AND client = ? AND model = ? AND state = 'issued'", id, client, model);
        if (!slot) throw new PrivateMdiError("forbidden", `slot ${id} is not this client's, or has been withdrawn`);
        return use(slot, step, digest);
      }),

    bindAtEdge(cluster, { model, slot: id, stage }, step, digest) {
      const slot = slotWhere("id = ? AND model = ? AND state != 'discarded'", id, model);
      if (!slot) throw new PrivateMdiError("not-found", `there is no slot ${id}`);
      if (slot.masks !== "edge" || legAt(slot, stage).cluster !== cluster) {
        throw new PrivateMdiError("forbidden", `the masks of this stage of slot ${id} are not this evaluator's`);
      }
      return use(slot, step, digest);
    },
  };
}
