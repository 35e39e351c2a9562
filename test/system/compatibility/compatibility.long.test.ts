import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { scratchFolder } from "../../support/rig.ts";
import { BREAKS } from "./breaks.ts";
import { buildCheckout, packagedWith } from "./builds.ts";
import { deploymentFolderDeploys } from "./deployment-folder.ts";
import { useRelease } from "./legacy.ts";
import {
  mixWithNewCloudAnswers,
  mixWithOldCloudAnswers,
  sharesWaitForUpgrade,
  tablesNeedOnlyTheCloud,
  upgradeKeepsAnswering,
} from "./mixed-deployment.ts";
import { writeModels } from "./models.ts";
import { commandsRemain, exportsRemain, routesRemain } from "./public-names.ts";
import { releasedClientTakesNewModels, releasedClientWorks, releasedPublisherWorks } from "./released-programs.ts";
import { installRelease, isInHistory, RELEASES } from "./releases.ts";
import { newSlotsAreStocked, stateOpens, stockedSlotsServe, ticketsSpend } from "./stored-state.ts";

const CHECKS = [
  ["its state opens with the same keys, ports, models and clients", stateOpens],
  ["its tickets give the simulator's answers, and a spent one stays spent", ticketsSpend],
  ["its stocked slots are prepared with its HE keys, and spent", stockedSlotsServe],
  ["new slots are stocked on its base OTs and shares", newSlotsAreStocked],
  ["its deployment folder passes a dry run, and keeps its keys and stores", deploymentFolderDeploys],
  ["its client spends and prepares tickets at today's servers", releasedClientWorks],
  ["its client takes a model that is published today with default options", releasedClientTakesNewModels],
  ["its publisher manages models and clients at today's cloud", releasedPublisherWorks],
  ["its members and today's answer together under its cloud", mixWithOldCloudAnswers],
  ["its members and today's answer together under today's cloud", mixWithNewCloudAnswers],
  ["its deployment keeps answering while one member at a time is upgraded", upgradeKeepsAnswering],
  ["its members are named until they can run the shares engine, and its client is then answered", sharesWaitForUpgrade],
  ["its edge answers a table in batches, once the cloud is upgraded", tablesNeedOnlyTheCloud],
  ["its routes remain", routesRemain],
  ["its commands and options remain", commandsRemain],
  ["its exports remain", exportsRemain],
];

const scratch = scratchFolder();
const models = writeModels(join(scratch, "models"));

for (const entry of RELEASES) {
  const title = `release ${entry.version} (needs commit ${entry.commit.slice(0, 7)} in the git history)`;

  describe.runIf(await isInHistory(entry))(title, () => {
    const folder = join(scratch, entry.commit);
    const checkout = join(folder, "checkout");
    let release, used;

    beforeAll(async () => {
      release = await installRelease(entry, folder);
      await buildCheckout(checkout);
    });

    /** What a check takes. The checks proper have no edits, and so are the control for the breaks. */
    async function sceneWith(edits) {
      // Not in the hook, since only a test can start a job.
      used ??= useRelease(release, models, join(folder, "home"));
      const legacy = await used;
      const own = mkdtempSync(join(folder, "scene-"));
      const today = packagedWith(edits, checkout, join(own, "package"));
      return { release, today, models, legacy, home: join(own, "home") };
    }

    test.each(CHECKS)("%s", async (_, check) => check(await sceneWith([])));

    // Breaks name today's formats, which an older release may not have had.
    if (entry !== RELEASES.at(-1)) return;

    test.each(BREAKS)("$name is caught", async ({ edit, check, reason }) => {
      const scene = await sceneWith([edit]);
      await expect(check(scene)).rejects.toThrow(reason);
    });

    test("a break that changes nothing is refused", async () => {
      await expect(sceneWith([["/v1/no-such-route", ""]])).rejects.toThrow("nothing in the build matches");
    });
  });
}
