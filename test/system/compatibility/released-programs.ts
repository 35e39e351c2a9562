// Checks of the release's client and publisher against today's servers.
import { expect } from "vitest";
import { TICKETS } from "./legacy.ts";
import { outputsIn, simulated } from "./models.ts";
import { clientOf, returningClient, upgrade } from "./running.ts";

const inferByCli = async (cli, { name, inputsFile }, count) =>
  outputsIn(await cli("infer", name, inputsFile, "--limit", count, "--json"));

export async function releasedClientWorks(scene) {
  const { release, legacy, models, home } = scene;
  await upgrade(scene);
  const cli = release.cliIn(home, { PRIVATEMDI_API_KEY: legacy.apiKey });
  expect(await inferByCli(cli, models.layered, TICKETS)).toEqual(legacy.answers.layered.slice(0, TICKETS));

  // The last of these inferences finds no ticket, and prepares one.
  for (const model of [models.plain, models["three-party"], models.paillier]) {
    const client = await returningClient(release, scene, model);
    for (let index = 0; index <= TICKETS; index++) {
      expect((await client.infer(index)).output, model.name).toEqual(legacy.answers[model.name][index]);
    }
  }
}

export async function releasedClientTakesNewModels(scene) {
  const { release, today, legacy, models, home } = scene;
  await upgrade(scene);
  const model = { ...models.layered, name: "newer" };
  await today.cliIn(home)("publish", ...model.source, "--name", model.name);
  const answers = await simulated(today.cliIn(home), model);

  // With no wallet, it makes new HE keys.
  const client = await clientOf(release, legacy, model);
  expect((await client.infer(1)).output).toEqual(answers[1]);
  expect(await inferByCli(release.cliIn(home), model, 1)).toEqual([answers[0]]);

  // It cannot use edge masks, and must say so, whether it connects afresh or has connected before.
  await today.cliIn(home)("publish", ...model.source, "--name", model.name, "--masks", "edge", "--stock", 0);
  const refusal = "newer is published with edge masks";
  await expect(clientOf(release, legacy, model)).rejects.toThrow(refusal);
  await expect(client.infer(1)).rejects.toThrow(refusal);
}

export async function releasedPublisherWorks(scene) {
  const { release, today, legacy, models, home } = scene;
  await upgrade(scene);
  const cli = release.cliIn(home);
  const status = async () => JSON.parse(await cli("status", "--json"));
  const namesIn = (list) => list.map(({ name }) => name);
  const model = { ...models.plain, name: "older" };

  await cli("publish", ...model.source, "--name", model.name, "--stock", 1);
  const apiKey = (await cli("clients", "add", "kiosk")).trim();
  await cli("clients", "quota", "kiosk", 7);
  const client = await clientOf(today, { ...legacy, apiKey }, model);
  expect((await client.infer(0)).output).toEqual(legacy.answers.plain[0]);
  const before = await status();
  expect(namesIn(before.models)).toContain(model.name);
  expect(before.clients).toContainEqual(expect.objectContaining({ name: "kiosk", quota: 7 }));

  await cli("withdraw", model.name);
  await cli("clients", "revoke", "kiosk");
  expect(namesIn((await status()).models)).toEqual(namesIn(legacy.status.models));
  await expect(client.infer(0)).rejects.toMatchObject({ code: "unauthenticated" });
}
