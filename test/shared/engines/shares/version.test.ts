// Stock outlives a release, and two parties may run different ones. A change that any of these digests shows would give
// them wrong answers, so it needs a new SHARES_VERSION.
import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { cutIntoChunks, scheduleOf } from "../../../../shared/engines/shares/chunks.ts";
import { SHARES_VERSION } from "../../../../shared/engines/shares/routes.ts";
import { parcelsOf } from "../../../../shared/engines/shares/stock.ts";
import { renewSeeds } from "../../../../shared/ot/base.ts";
import { seeded } from "../../../compiler/helpers.ts";
import { SPECS, sharesFor } from "./cases.ts";
import { runChunks } from "./pair.ts";

const DIGESTS = { 1: { cuts: "2c87a448ee937dc0", schedules: "3f629a54f3fa0c50", transcripts: "e0ec27c2a0b8d768" } };

test("the chunks, parcels, schedules, messages and stock are those of this version", async () => {
  const [cuts, schedules, transcripts] = [0, 1, 2].map(() => createHash("sha256"));
  transcripts.update(renewSeeds(new Uint8Array(2048), "slot"));
  for (const spec of Object.values(SPECS).map((specOf) => specOf(seeded(4)))) {
    const chunks = cutIntoChunks(spec, 100_000, 0);
    cuts.update(JSON.stringify(parcelsOf(chunks).map((parcel) => parcel.chunks.map(({ lanes }) => lanes))));
    schedules.update(JSON.stringify(chunks[0].steps.map(({ gadget }) => scheduleOf(gadget))));
    await runChunks(cutIntoChunks(spec, 130, 3), ...sharesFor(spec, 130, seeded(1)), (...parts) => {
      for (const part of parts) transcripts.update(part);
    });
  }
  const digests = Object.entries({ cuts, schedules, transcripts }).map(([name, hash]) => [
    name,
    hash.digest("hex").slice(0, 16),
  ]);
  expect(Object.fromEntries(digests)).toEqual(DIGESTS[SHARES_VERSION]);
});
