// Operators upgrade when they please, so members of two releases must work together. Nothing else guards the messages
// between roles: when all members change at once, they agree.
import { mkdirSync } from "node:fs";
import { expect } from "vitest";
import { isFree } from "../../../local/layout.ts";
import { clientOf, ownerOf, startDev, untilStocked } from "./running.ts";

/** Every kind of call between roles goes from one of these sides to the other, in at least one cluster. */
const CLOUD_SIDE = ["cloud", "c1-evaluator", "c1-compute1", "c2-garbler"];
const OTHER_SIDE = ["c1-garbler", "c2-evaluator", "c2-compute1"];
const MEMBERS = [...CLOUD_SIDE, ...OTHER_SIDE];

/** Below the range from which each member picks a second port for its workerd, so that none takes another's. */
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

  const start = (id, ...options) => startDev(buildOf(id), home, "--role", id, "--port", ports[id], ...options);
  // One at a time: a member binds its second port a while after it has found it free, and two could find the same.
  for (const id of MEMBERS.filter((id) => id !== "cloud")) await start(id);
  // Last, or its first round would plan around the clusters that are not up yet.
  await start("cloud", "--tick", 1);
  return { url: urlOf("cloud"), adminKey: (await cli("keys", "admin")).trim() };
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
