// Checks of today's servers and client on what the release has stored.
import { join } from "node:path";
import { expect } from "vitest";
import { rosterAt, STALE_WALLET, TICKETS } from "./legacy.ts";
import { ownerOf, returningClient, upgrade, WALLET } from "./running.ts";

/** Base OTs, the smaller of the two things that are sent only once, take 4 kB. */
const SLACK_BYTES = 1024;

const lasting = ({ models, clients }) => ({
  models: models.map(({ name, id, settings, slots }) => ({ name, id, settings, slots })),
  clients: clients.map(({ name, quota }) => ({ name, quota })),
});

/** Infers, expects the release's simulator's answer, and tells who made the slot: its id starts with its expiry. */
async function inferExactly({ legacy }, client, name, index) {
  const { output, bytes, clusters } = await client.infer(index);
  expect(output, `the answer of ${name}`).toEqual(legacy.answers[name][index]);
  const [, expiry] = client.calls.at(-1).match(/\/slots\/(\d+)-/);
  const { lifetime } = legacy.status.models.find((model) => model.name === name).settings;
  const madeBy = expiry - lifetime <= legacy.stoppedAt ? "the release" : "today's code";
  return { madeBy, stockBytes: bytes.stock, labelBytes: bytes.online["garbler>evaluator"], clusters: clusters.length };
}

/** A client whose wallet has the release's HE keys, and none of its tickets. */
async function clientWithoutTickets(scene, model) {
  const wallet = scene.release.load("privatemdi").fileWallet(join(scene.home, WALLET));
  for (const name of await wallet.names()) if (name.startsWith("ticket.")) await wallet.remove(name);
  return returningClient(scene.today, scene, model);
}

export async function stateOpens(scene) {
  const { today, legacy } = scene;
  const dev = await upgrade(scene);
  expect(dev.output()).toContain(legacy.devKey);
  expect(await rosterAt(legacy.url), "the members' ports and keys").toEqual(legacy.roster);
  const owner = ownerOf(today, legacy);
  expect(lasting(await owner.status()), "the models and clients").toMatchObject(lasting(legacy.status));
  expect((await owner.links()).filter(({ problem }) => problem)).toEqual([]);
}

export async function ticketsSpend(scene) {
  await upgrade(scene);
  for (const model of Object.values(scene.models)) {
    const client = await returningClient(scene.today, scene, model);
    expect(await client.tickets(), `the tickets for ${model.name}`).toBe(TICKETS);
    for (let index = 0; index < TICKETS; index++) await inferExactly(scene, client, model.name, index);
    expect(client.calls.filter((call) => call.endsWith("/tickets"))).toEqual([]);
  }

  const replaying = await returningClient(scene.today, scene, scene.models.plain, STALE_WALLET);
  await expect(replaying.infer(1), "a ticket that the release spent").rejects.toMatchObject({ code: "already-used" });
}

export async function stockedSlotsServe(scene) {
  await upgrade(scene);
  for (const model of Object.values(scene.models)) {
    const client = await clientWithoutTickets(scene, model);
    expect(await inferExactly(scene, client, model.name, 2)).toMatchObject({ madeBy: "the release" });
    // A client that misses its keys, or whose cloud does, sends some and carries on.
    const keysSent = client.calls.filter((call) => call.includes("/he-keys/"));
    expect(keysSent, "HE keys sent again").toEqual([]);
  }
}

export async function newSlotsAreStocked(scene) {
  await upgrade(scene);
  for (const model of [scene.models.layered, scene.models["three-party"]]) {
    const client = await clientWithoutTickets(scene, model);
    const [old, fresh] = [
      await inferExactly(scene, client, model.name, 3),
      await inferExactly(scene, client, model.name, 4),
    ];
    expect(old).toMatchObject({ madeBy: "the release", clusters: 2 });
    expect(fresh).toMatchObject({ madeBy: "today's code", clusters: 2 });
    // The release's ready slot was not its first, so its traffic has no base OTs or shares in it.
    const grown = Object.entries(fresh.stockBytes).filter(([link, bytes]) => {
      // Today's evaluator also sends a correction for each label of B, of which there are as many as of A.
      const corrections = link === "evaluator>garbler" ? old.labelBytes : 0;
      return bytes > (link in old.stockBytes ? old.stockBytes[link] + corrections + SLACK_BYTES : 0);
    });
    expect(grown, "base OTs or shares sent again").toEqual([]);
  }
}
