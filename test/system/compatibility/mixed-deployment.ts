// Operators upgrade when they please, so members of two releases must work together. Nothing else guards the messages
// between roles: when all members change at once, they agree.
import { mkdirSync } from "node:fs";
import { expect, vi } from "vitest";
import { isFree } from "../../../local/layout.ts";
import { outputsIn } from "./models.ts";
import { clientOf, ownerOf, startDev, untilStocked } from "./running.ts";

/** Every kind of call between roles goes from one of these sides to the other, in at least one cluster. */
const CLOUD_SIDE = ["cloud", "c1-evaluator", "c1-compute1", "c2-garbler"];
const OTHER_SIDE = ["c1-garbler", "c2-evaluator", "c2-compute1"];
const MEMBERS = [...CLOUD_SIDE, ...OTHER_SIDE];

/** Below the range from which each released member picks a second port for its workerd, so that none takes another's. */
async function publicPorts() {
  const ports = {};
  let port = 10_100;
  for (const id of MEMBERS) {
    while (!(await isFree(port))) port++;
    ports[id] = port++;
  }
  return ports;
}

/** Self-hosts each member with `dev --role`, from the build that `buildOf` gives for it. */
async function startMembers({ release, home }, buildOf) {
  mkdirSync(home);
  const cli = release.cliIn(home);
  const ports = await publicPorts();
  const urlOf = (id) => `http://127.0.0.1:${ports[id]}`;
  for (const id of MEMBERS) await cli("init", id, "--url", urlOf(id), "--self-hosted");
  await cli("roster", "add", ...MEMBERS.map((id) => `deployment/${id}/${id}.entry.json`));

  const running = {};
  async function start(id, build) {
    running[id] = await startDev(build, home, "--role", id, "--port", ports[id], "--tick", 1);
  }
  // One at a time: a released member binds its second port a while after it has found it free.
  for (const id of MEMBERS.filter((id) => id !== "cloud")) await start(id, buildOf(id));
  // Last, or its first round would plan around the clusters that are not up yet.
  await start("cloud", buildOf("cloud"));
  return {
    url: urlOf("cloud"),
    adminKey: (await cli("keys", "admin")).trim(),
    start,
    stop: (id) => running[id].stop(),
  };
}

const answersWithUpgraded = (upgraded) => async (scene) => {
  const { release, today, legacy, models, home } = scene;
  const { url, adminKey } = await startMembers(scene, (id) => (upgraded.includes(id) ? today : release));
  const owner = ownerOf(release, { url, adminKey });
  expect((await owner.links()).filter(({ problem }) => problem)).toEqual([]);

  const cli = release.cliIn(home, { PRIVATEMDI_URL: url, PRIVATEMDI_ADMIN_KEY: adminKey });
  const both = [models.layered, models["three-party"]];
  await Promise.all(both.map(({ source, options }) => cli("publish", ...source, ...options)));
  await untilStocked(owner);
  const apiKey = await owner.issueKey("shop", 10);
  for (const model of both) {
    const { output, clusters } = await (await clientOf(release, { url, apiKey }, model)).infer(0);
    expect(output, `the answer of ${model.name}`).toEqual(legacy.answers[model.name][0]);
    expect(clusters).toHaveLength(2);
  }
};

export const mixWithNewCloudAnswers = answersWithUpgraded(CLOUD_SIDE);
export const mixWithOldCloudAnswers = answersWithUpgraded(OTHER_SIDE);

/** The order that docs/deploy.md gives. */
const UPGRADE_ORDER = [
  "c1-compute1",
  "c1-evaluator",
  "c1-garbler",
  "c2-compute1",
  "c2-evaluator",
  "c2-garbler",
  "cloud",
];

/** The release's client goes on as each member is stopped and comes back on today's code, with the same folder. */
export async function upgradeKeepsAnswering(scene) {
  const { release, today, legacy, models, home } = scene;
  const { url, adminKey, start, stop } = await startMembers(scene, () => release);
  const { plain } = models;
  const cli = release.cliIn(home, { PRIVATEMDI_URL: url, PRIVATEMDI_ADMIN_KEY: adminKey });
  await cli("publish", ...plain.source, "--stock", 2, "--split", "fixed");
  const owner = ownerOf(release, { url, adminKey });
  const apiKey = await owner.issueKey("shop", 100);
  const connect = () => release.load("privatemdi").connect({ url, apiKey, model: plain.name });
  async function expectAnswer(client, when) {
    const { output, clusters } = await client.infer(plain.inputs[0], { signal: AbortSignal.timeout(60_000) });
    expect(output, when).toEqual(legacy.answers.plain[0]);
    return clusters.map(({ name }) => name);
  }
  const untilDown = (names) =>
    vi.waitFor(
      async () => {
        const { clusters } = await owner.status();
        expect(clusters.filter(({ problem }) => problem).map(({ name }) => name)).toEqual(names);
      },
      { timeout: 60_000, interval: 100 },
    );

  await untilStocked(owner);
  const [early, live] = [await connect(), await connect()];
  await early.prepare({ count: UPGRADE_ORDER.length + 1 });
  for (const id of UPGRADE_ORDER) {
    await stop(id);
    if (id === "cloud") await expectAnswer(early, "while the cloud is down");
    else {
      await untilDown([id.slice(0, 2)]);
      expect(await expectAnswer(live, `while ${id} is down`)).not.toContain(id.slice(0, 2));
    }
    await start(id, today);
    await untilDown([]);
    expect(await expectAnswer(early, `a ticket from before, after ${id}`)).toEqual(["c1", "c2"]);
    await expectAnswer(live, `a new ticket, after ${id}`);
  }
  expect(await early.tickets()).toBe(0);
  expect((await owner.links()).filter(({ problem }) => problem)).toEqual([]);
}

/** Each member that the shares engine needs is named until it is upgraded. Compute Workers and clients need not be. */
export async function sharesWaitForUpgrade(scene) {
  const { release, today, legacy, models, home } = scene;
  const { url, adminKey, start, stop } = await startMembers(scene, () => release);
  const { plain } = models;
  const cli = today.cliIn(home, { PRIVATEMDI_URL: url, PRIVATEMDI_ADMIN_KEY: adminKey });
  const publish = () => cli("publish", ...plain.source, "--engine", "shares", "--stock", 1, "--split", "fixed");
  const owner = ownerOf(release, { url, adminKey });
  for (const older of [["cloud"], ["c1-garbler", "c2-garbler"], ["c1-evaluator", "c2-evaluator"]]) {
    await expect(publish()).rejects.toThrow(
      new RegExp(`${older.join(", ")} runs? an older release, without --engine shares`),
    );
    expect((await owner.status()).models).toEqual([]);
    for (const id of older) await stop(id).then(() => start(id, today));
  }
  await publish();
  await untilStocked(owner);
  const apiKey = await owner.issueKey("shop", 1000);
  expect((await (await clientOf(release, { url, apiKey }, plain)).infer(0)).output).toEqual(legacy.answers.plain[0]);

  await stop("c1-garbler");
  await publish();
  await start("c1-garbler", release);
  const problem = async () => {
    const [{ problem = "", slots }] = (await owner.status()).models;
    // A slot that was made around the member has to go, before one is planned on it.
    if (slots.ready > 0) await clientOf(release, { url, apiKey }, plain).then((client) => client.infer(0));
    return problem;
  };
  // A member that is down at publishing is not judged then, but before each slot.
  await expect.poll(problem, { timeout: 90_000, interval: 1000 }).toContain("c1-garbler runs an older release");
}

/** Today's client needs only the cloud to be upgraded for batches, and does without them and head starts before. */
export async function tablesNeedOnlyTheCloud(scene) {
  const { release, today, legacy, models, home } = scene;
  const { url, adminKey, start, stop } = await startMembers(scene, () => release);
  const { plain } = models;
  const owner = ownerOf(release, { url, adminKey });
  const variables = { PRIVATEMDI_URL: url, PRIVATEMDI_ADMIN_KEY: adminKey };
  await release.cliIn(home, variables)("publish", ...plain.source, "--stock", 0, "--split", "fixed");
  const cli = today.cliIn(home, { ...variables, PRIVATEMDI_API_KEY: await owner.issueKey("shop", 100) });
  const infer = async (...args) => outputsIn(await cli("infer", plain.name, "--json", ...args));
  expect(await infer(plain.inputsFile, "--limit", 1)).toEqual(legacy.answers.plain.slice(0, 1));

  await stop("cloud").then(() => start("cloud", today));
  expect(await infer(...Array(8).fill(plain.inputsFile))).toEqual(Array(8).fill(legacy.answers.plain).flat());
  expect(await owner.status()).toMatchObject({ models: [{ slots: { issued: 1 } }], clients: [{ usedToday: 65 }] });
}
