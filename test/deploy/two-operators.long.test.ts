// The deployment of docs/deploy.md: the owner, and someone else with the evaluators. They share only public files.
import { globSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../client/index.ts";
import { Deployment } from "../../deploy/deployment.ts";
import { freePort, LOOPBACK, localUrl } from "../../local/layout.ts";
import { startSingleRole } from "../../local/single-role.ts";
import { connectAsOwner } from "../../owner/owner.ts";
import { expectExact, skippingModel } from "../support/models.ts";
import { scratchFolder } from "../support/rig.ts";
import { operatorAt } from "./operators.ts";

const scratch = scratchFolder();

test("two operators answer a client that pins their roster, with edge masks", async () => {
  const operators = ["evaluators", "owner"].map((name) => ({ name, ...operatorAt(join(scratch, name)) }));
  const [other, owner] = operators;
  const ports = {};
  for (const { name, dir, run } of operators) {
    await run("init", "--operator", name, "--url", "https://{member}.invalid", "--self-hosted");
    for (const { id } of new Deployment(dir).members()) {
      ports[id] = await freePort(Object.values(ports));
      expect(await run("init", id, "--url", localUrl(ports[id]), "--self-hosted")).not.toContain("warning");
    }
  }
  await owner.run("roster", "add", ...globSync(join(scratch, "*/*/*.entry.json")));
  await other.run("roster", "use", owner.rosterFile);
  for (const deployment of operators.map(({ dir }) => new Deployment(dir))) {
    for (const member of deployment.members()) {
      const running = await startSingleRole(member, await deployment.roster(), {
        host: LOOPBACK,
        port: ports[member.id],
      });
      onTestFinished(() => running.stop());
    }
  }

  const [url, model] = [localUrl(ports.cloud), skippingModel()];
  const admin = connectAsOwner({ url, adminKey: (await owner.run("keys", "admin")).trim() });
  expect((await admin.links()).filter(({ problem }) => problem)).toEqual([]);
  await admin.publish("model", model, { masks: "edge", stock: 1, showCosts: true });
  const client = await connect({
    url,
    apiKey: await admin.issueKey("shop", 5),
    model: "model",
    roster: other.json("roster.json"),
  });
  expect((await expectExact(client, model)).clusters.map(({ name }) => name)).toEqual(["c1", "c2"]);
});
