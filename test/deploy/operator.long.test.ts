// What the operators of self-hosted members see and do. Each member has a folder and a workerd of its own.
import { readdirSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { connect } from "../../client/index.ts";
import { Deployment } from "../../deploy/deployment.ts";
import { freePort, LOOPBACK, localUrl } from "../../local/layout.ts";
import { startSingleRole } from "../../local/single-role.ts";
import { connectAsOwner } from "../../owner/owner.ts";
import { expectExact, smallModel } from "../support/models.ts";
import { CLI, cli, scratchFolder } from "../support/rig.ts";
import { canMountDisk, smallDisk } from "../support/small-disk.ts";
import { operatorAt } from "./operators.ts";
import { startJob } from "./processes.ts";

const who = operatorAt(join(scratchFolder(), "deployment"));
const MEMBERS = ["east-compute1", "east-evaluator", "east-garbler", "cloud"];
const [ports, running, logs] = [{}, {}, []];
const model = smallModel();
let disk, owner, client, env;

async function start(id) {
  await running[id]?.stop();
  const deployment = new Deployment(who.dir);
  const options = { host: LOOPBACK, port: ports[id], onLog: (line) => logs.push(line) };
  running[id] = await startSingleRole(deployment.member(id), await deployment.roster(), options);
}

async function round() {
  await running.cloud.tick();
  await vi.waitUntil(async () => (await owner.status()).jobs === 0, { timeout: 60_000, interval: 100 });
  return owner.status();
}

const status = (...args) => cli(["status", "--dir", who.dir, "--url", localUrl(ports.cloud), ...args], { env });

beforeAll(async () => {
  for (const id of MEMBERS) {
    ports[id] = await freePort(Object.values(ports));
    await who.run("init", id, "--url", localUrl(ports[id]));
  }
  await who.run("roster", "add", ...MEMBERS.map(who.entryFile));
  disk = canMountDisk ? await smallDisk(32) : undefined;
  if (disk) symlinkSync(disk.folder, join(who.dir, "east-evaluator", "storage"));
  await Promise.all(MEMBERS.map(start));
  const [url, adminKey] = [localUrl(ports.cloud), who.json("cloud", "secrets.json").ADMIN_KEY];
  env = { PRIVATEMDI_ADMIN_KEY: adminKey };
  owner = connectAsOwner({ url, adminKey });
  await owner.publish("model", model, { stock: 1 });
  client = await connect({ url, apiKey: await owner.issueKey("shop", 100), model: "model" });
  await round();
});

afterAll(async () => {
  await Promise.all(Object.values(running).map((member) => member.stop()));
  await disk?.remove();
});

test("an edge operator checks their own member with its key alone", async () => {
  const own = (id) => cli(["status", "--role", id, "--dir", who.dir]);
  expect(await own("evaluator")).toMatchObject({ status: 0, stdout: expect.stringMatching(/east-evaluator +\d+ ms/) });
  expect((await own("garbler")).stdout).toMatch(/east-garbler > east-compute1 +\d+ ms/);
  await running["east-compute1"].stop();
  onTestFinished(() => start("east-compute1"));
  for (const id of ["compute", "garbler"]) {
    expect(await own(id)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/east-compute1 .* cannot be reached/),
    });
  }
});

test("`keys metrics` opens the metrics", async () => {
  const headers = { authorization: `Bearer ${(await who.run("keys", "metrics")).trim()}` };
  expect(await (await fetch(`${localUrl(ports.cloud)}/metrics`, { headers })).text()).toContain("privatemdi_jobs 0");
});

test.runIf(canMountDisk)("a full disk is named everywhere, and work goes on once there is room", async () => {
  const FULL = /east-evaluator: its disk is full/;
  await client.prepare({ count: 2 });
  disk.fill();
  await expect(client.infer(model.inputs[0])).rejects.toThrow(FULL);
  await expect(client.infer(model.inputs[0])).rejects.toThrow(/no ticket is spent/);
  expect((await round()).models[0].problem).toMatch(FULL);
  expect(await status()).toMatchObject({ status: 1, stdout: expect.stringMatching(FULL) });
  expect(await status("--role", "evaluator")).toMatchObject({ status: 1, stdout: expect.stringMatching(FULL) });
  const probe = await fetch(`${localUrl(ports["east-evaluator"])}/healthz`);
  expect([probe.status, await probe.text()]).toEqual([503, "unavailable\n"]);

  disk.free();
  await round();
  await expectExact(client, model);
  expect((await status()).status).toBe(0);
});

test("every line of a log has its time", async () => {
  await fetch(`${localUrl(ports.cloud)}/v1/absent`);
  await vi.waitUntil(() => logs.some((line) => line.includes("/v1/absent")));
  expect(logs.filter((line) => !/^(\{"time":")?\d{4}-\d\d-\d\dT/.test(line))).toEqual([]);
});

test("a second copy of a member is refused, on any port", async () => {
  const second = await cli(["dev", "--role", "garbler", "--dir", who.dir, "--port", await freePort()]);
  expect(second).toMatchObject({ status: 2, stderr: expect.stringContaining("east-garbler is already running") });
});

test("a running cluster moves to a region: its objects and shares are new, and it answers again", async () => {
  const objects = () =>
    readdirSync(join(who.dir, "east-garbler", "storage"), { recursive: true }).filter((name) =>
      /Garbler.[0-9a-f]{64}\.sqlite$/.test(name),
    );
  await round();
  expect(objects()).toHaveLength(1);
  await who.run("roster", "place", "east", "weur");
  await start("east-garbler");
  expect((await round()).clusters[0].problem).toMatch(/different rosters/);
  await Promise.all(MEMBERS.filter((id) => id !== "east-garbler").map(start));
  await round();
  const { bytes } = await expectExact(client, model);
  expect(bytes.stock["cloud>compute"]).toBeGreaterThan(0);
  expect(objects()).toHaveLength(2);
});

test("`status` fails while stocking is stuck, although every link works", async () => {
  await owner.publish("stuck", model, { stock: 1 });
  const blobs = join(who.dir, "cloud", "storage", "r2", "cloud-models", "blobs");
  for (const name of readdirSync(blobs))
    writeFileSync(join(blobs, name), Buffer.alloc(statSync(join(blobs, name)).size));
  await round();
  expect(await status()).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/held up.*links between roles work/s),
  });
});

test.for([
  [
    "the launcher that an older Node runs",
    ["--import", 'data:text/javascript,Object.defineProperty(process.versions,"node",{value:"20.15.0"})'],
  ],
  ["`dev`", []],
])("killing %s leaves no process, and no lock", async ([, flags]) => {
  await running["east-compute1"].stop();
  const job = startJob(process.execPath, [...flags, CLI, "dev", "--role", "compute", "--dir", who.dir]);
  await job.printed("Ctrl-C stops");
  expect(job.processes().filter((name) => name === "MainThread" || name === "node")).toHaveLength(
    flags.length > 0 ? 2 : 1,
  );
  expect(await job.end("SIGKILL")).toEqual({ left: [] });
  await start("east-compute1");
});
