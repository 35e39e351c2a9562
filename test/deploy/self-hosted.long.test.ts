// The story of one deployment. Each member has its own operator, folder and workerd, and speaks only TLS.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { connect as connectTls, setDefaultCACertificates } from "node:tls";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { connect } from "../../client/index.ts";
import { workerBundles } from "../../deploy/bundle.ts";
import { Deployment } from "../../deploy/deployment.ts";
import { freePort } from "../../local/layout.ts";
import { startSingleRole } from "../../local/single-role.ts";
import { connectAsOwner } from "../../owner/owner.ts";
import { answer } from "../compiler/helpers.ts";
import { CLI, scratchFolder, tinyModel } from "../support/rig.ts";
import { makeCertificates } from "./certificates.ts";
import { command, operatorAt } from "./operators.ts";
import { startJob } from "./processes.ts";

const scratch = scratchFolder();
const [trusted, stranger] = ["trusted", "stranger"].map((name) => makeCertificates(scratch, name));
setDefaultCACertificates([readFileSync(trusted.ca, "utf8")]);
vi.stubEnv("NODE_EXTRA_CA_CERTS", trusted.ca);

const model = tinyModel("narrow label");
const idsOf = (cluster) => ["garbler", "evaluator", "compute1"].map((role) => `${cluster}-${role}`);
const [EAST, WEST] = [idsOf("east"), idsOf("west")];
const [operators, ports, running] = [{}, {}, {}];
const urlOf = (id) => `https://127.0.0.1:${ports[id]}`;
let owner = null;
let apiKey = "";

async function init(...ids) {
  for (const id of ids) {
    ports[id] = await freePort(Object.values(ports));
    operators[id] = operatorAt(join(scratch, id));
    await operators[id].run("init", id, "--url", urlOf(id));
  }
}

async function stop(id) {
  await running[id]?.stop();
  delete running[id];
}

/** Puts a member on the port of `at`, in place of whatever was there. */
async function start(id, { at = id, dir = operators[id].dir, tls = trusted } = {}) {
  await stop(at);
  const deployment = new Deployment(dir);
  running[at] = await startSingleRole(deployment.member(id), await deployment.roster(), {
    ...{ host: "127.0.0.1", port: ports[at] },
    tls: { cert: readFileSync(tls.cert, "utf8"), key: readFileSync(tls.key, "utf8") },
  });
}

const addEntries = (...ids) => operators.cloud.run("roster", "add", ...ids.map((id) => operators[id].entryFile(id)));

async function spreadRoster(...ids) {
  for (const id of ids) await operators[id].run("roster", "use", operators.cloud.rosterFile);
  await Promise.all(ids.map((id) => start(id)));
}

const status = () => command("status", "--url", urlOf("cloud"));

async function untilStocked() {
  await running.cloud?.tick();
  const stocked = async () => {
    const { models, jobs } = await owner.status();
    if (jobs === 0 && models[0].slots.ready > 0) return models[0].plan;
    if (jobs === 0) await running.cloud?.tick();
  };
  return vi.waitUntil(stocked, { timeout: 100_000, interval: 300 });
}

/** Gives the clusters that ran it. */
async function expectRightAnswer() {
  const plan = await untilStocked();
  const roster = operators.cloud.json("roster.json");
  const client = await connect({ url: urlOf("cloud"), apiKey, model: "tiny", roster });
  expect((await client.infer(model.inputs[0])).output).toEqual(answer(model, model.inputs[0]).output);
  // A job that the next restart cut short would be taken up only once its lease had run out.
  await untilStocked();
  return plan.legs.map(({ cluster }) => cluster);
}

afterAll(() => Promise.all(Object.keys(running).map(stop)));

test("operators who share only a roster answer an inference, and `dev --role` leaves no process", async () => {
  await init("cloud", ...EAST);
  await addEntries("cloud", ...EAST);
  await spreadRoster(...EAST);
  const flags = ["--dir", operators.cloud.dir, "--tls-cert", trusted.cert, "--tls-key", trusted.key, "--tick", 1];
  const cloud = startJob(process.execPath, [CLI, "dev", "--role", "cloud", ...flags]);
  await cloud.printed(`cloud listens on port ${ports.cloud} of 127.0.0.1`);

  const adminKey = (await operators.cloud.run("keys", "admin")).trim();
  vi.stubEnv("PRIVATEMDI_ADMIN_KEY", adminKey);
  owner = connectAsOwner({ url: urlOf("cloud"), adminKey });
  expect(await status()).toMatch(/All \d+ links between roles work/);
  await owner.publish("tiny", model, { stock: 1 });
  apiKey = await owner.issueKey("shop", 100);
  await expectRightAnswer();

  expect(cloud.processes()).toContain("workerd");
  expect(await cloud.end("SIGTERM")).toEqual({ left: [] });
});

test("models and API keys outlive the process", async () => {
  await start("cloud");
  await expectRightAnswer();
});

test("the port offers the role's routes, and nothing of Miniflare's", async () => {
  for (const path of ["local/explorer/api", "local/scheduled", "handler/scheduled", "local/platform-proxy"]) {
    const response = await fetch(`${urlOf("cloud")}/cdn-cgi/${path}`, { headers: { "mf-cf-blob": "{" } });
    expect(await response.json(), path).toMatchObject({ title: "not-found", role: "cloud" });
  }
  const socket = connectTls({ host: "127.0.0.1", port: ports.cloud });
  socket.write("CONNECT miniflare-unsafe-internal-capnp-connect HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n");
  expect(await socket[Symbol.asyncIterator]().next()).toMatchObject({ done: true });
});

test("a caller that is refused in the middle of a large body learns why", async () => {
  for (const bytes of [2 ** 10, 2 ** 17, 2 ** 20, 2 ** 23, 2 ** 23]) {
    const response = await fetch(`${urlOf("cloud")}/v1/absent`, { method: "PUT", body: new Uint8Array(bytes) });
    expect(await response.json()).toMatchObject({ title: "not-found" });
  }
});

test("`dev --role` names what keeps it from starting", async () => {
  const dev = (...args) => expect(operators.cloud.run("dev", ...args)).rejects;
  const tls = ["--role", "cloud", "--tls-cert", trusted.cert];
  await dev("--role", "garbler").toThrow(/has no garbler: its members are cloud/);
  await dev(...tls).toThrow(/go together/);
  await dev(...tls, "--tls-key", stranger.key).toThrow(/are no certificate and key/);
  await dev(...tls, "--tls-key", trusted.key).toThrow(/cloud is already running/);
  await stop("cloud");
  onTestFinished(() => start("cloud"));
  await dev(...tls, "--tls-key", trusted.key, "--port", ports["east-garbler"]).toThrow(/already in use/);
  await dev("--tls-cert", trusted.cert).toThrow(/need --role/);
});

test("`status` names a wrong URL, an untrusted certificate and a wrong version", async () => {
  const compute = "east-compute1";
  onTestFinished(() => start(compute));
  const elsewhere = join(scratch, "misplaced");
  cpSync(operators["east-evaluator"].dir, elsewhere, { recursive: true, filter: (path) => !path.endsWith("storage") });
  await start("east-evaluator", { at: compute, dir: elsewhere });
  expect(await status()).toMatch(/cloud > east-compute1: .*another URL: this is east-evaluator/);

  await start(compute, { tls: stranger });
  expect(await status()).toContain(`cloud > east-compute1: east-compute1 at ${urlOf(compute)} cannot be reached`);

  const bundle = (await workerBundles()).compute;
  const script = bundle["index.js"];
  bundle["index.js"] = Buffer.from(
    String(Buffer.from(script)).replace(/\bFORMAT_VERSION = \d+/, "FORMAT_VERSION = 99"),
  );
  await start(compute).finally(() => Object.assign(bundle, { "index.js": script }));
  expect(await status()).toMatch(/cloud > east-compute1: .*format version \d+; this release reads 99/);
});

test("a rotated key works, and the old one does until the roster drops it", async () => {
  const garbler = "east-garbler";
  const stale = join(scratch, "stale");
  cpSync(operators[garbler].dir, stale, { recursive: true, filter: (path) => !path.endsWith("storage") });
  await operators[garbler].run("keys", "add", "garbler");
  await addEntries(garbler);
  await spreadRoster("cloud", ...EAST);
  expect(await status()).toMatch(/links between roles work/);

  await operators[garbler].run("keys", "switch", "garbler");
  await start(garbler);
  await expectRightAnswer();

  await addEntries(garbler);
  await spreadRoster("east-evaluator");
  expect(await status()).toMatch(/links between roles work/);
  await start(garbler, { dir: stale });
  expect(await status()).toMatch(/> east-evaluator: .*not signed with a key that the roster lists for east-garbler/);
});

test("a cluster joins, and takes over from one that leaves", async () => {
  await init(...WEST);
  await addEntries(...WEST);
  await operators.cloud.run("roster", "remove", "east");
  await Promise.all(EAST.map(stop));
  await spreadRoster("cloud", ...WEST);
  expect(await expectRightAnswer()).toEqual(["west"]);
});
