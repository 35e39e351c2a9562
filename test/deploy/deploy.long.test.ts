import { execFile } from "node:child_process";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { workerBundles } from "../../deploy/bundle.ts";
import { NO_CALLS_HOME, wranglerScript } from "../../deploy/wrangler.ts";
import { freshSecret } from "../../shared/wire/signing.ts";
import { cli, scratchFolder } from "../support/rig.ts";
import { operatorAt } from "./operators.ts";

const scratch = scratchFolder();

async function trial(name, ...sizes) {
  const who = operatorAt(join(scratch, name));
  await who.run("init", "--subdomain", "acme", "--clusters", 1, ...sizes);
  return who;
}

describe("with the real wrangler", () => {
  test("each role passes a dry run, on workers.dev or a domain, with a roster of two variables", async () => {
    const who = await trial("dry");
    await who.run("init", "c1-garbler", "--url", "https://garbler.example", "--account", "0".repeat(32));
    const member = (name) => ({ url: `https://${name}.example`, keys: [freshSecret()] });
    const roster = who.json("roster.json");
    roster.clusters[0].garbler.url = "https://garbler.example";
    for (let n = 2; n < 20; n++) {
      const computes = [member(`compute-${n}`)];
      roster.clusters.push({ name: `c${n}`, garbler: member(`g-${n}`), evaluator: member(`e-${n}`), computes });
    }
    writeFileSync(who.rosterFile, JSON.stringify(roster));

    const { status, stdout, stderr } = await cli(["deploy", "--dry-run", "--dir", who.dir]);
    expect(stderr).not.toMatch(/WARNING|ERROR/);
    expect(status).toBe(0);
    for (const line of [/--dry-run: exiting now/g, /env\.ROSTER_2 /g, /env\.ROLE_KEY .*Secret/g]) {
      expect(stdout.match(line)).toHaveLength(4);
    }
    for (const secret of Object.values(who.json("cloud", "secrets.json")))
      expect(stdout + stderr).not.toContain(secret);
  });

  test("plain `wrangler deploy` would upload the very bytes that run locally", async () => {
    const who = await trial("plain");
    const outdir = join(scratch, "upload");
    const args = [wranglerScript(), "deploy", "--secrets-file", "secrets.json", "--dry-run", "--outdir", outdir];
    const options = { cwd: join(who.dir, "cloud"), env: { ...process.env, ...NO_CALLS_HOME } };
    expect((await promisify(execFile)(process.execPath, args, options)).stdout).toContain("env.ROSTER");
    const modules = Object.entries((await workerBundles()).cloud);
    expect(modules.length).toBeGreaterThan(1);
    for (const [name, contents] of modules) expect(readFileSync(join(outdir, name)).equals(contents), name).toBe(true);
  });
});

describe("with a stand-in for wrangler", () => {
  const [standIn, log] = [join(scratch, "wrangler.cjs"), join(scratch, "calls")];
  const calls = () => (existsSync(log) ? readFileSync(log, "utf8").trim().split("\n") : []);
  const deployed = () => calls().map((line) => line.split(" ")[0]);

  beforeEach(() => {
    writeFileSync(
      standIn,
      `const id = require("node:path").basename(process.cwd());
       require("node:fs").appendFileSync(${JSON.stringify(log)}, [id, ...process.argv.slice(2)].join(" ") + "\\n");
       process.exit(id === process.env.FAIL_AT || process.argv.includes(process.env.MISSING) && process.argv.includes("info") ? 1 : 0);`,
    );
    rmSync(log, { force: true });
    vi.stubEnv("PRIVATEMDI_WRANGLER", standIn);
    return () => vi.unstubAllEnvs();
  });

  test("a failure names what is left, and a repeat sends the same keys and settings, the cloud last", async () => {
    const who = await trial("repeat");
    const files = () => ["secrets.json", "wrangler.toml"].map((name) => who.text("cloud", name));
    const before = files();
    vi.stubEnv("FAIL_AT", "c1-garbler");
    await expect(who.run("deploy")).rejects.toThrow(/Still to do: c1-garbler, cloud$/);
    expect(deployed()).not.toContain("cloud");

    vi.stubEnv("FAIL_AT", "");
    rmSync(log);
    expect(await who.run("deploy")).toMatch(/can see everything.*Deployed 4 Workers/s);
    const ids = ["c1-compute1", "c1-evaluator", "c1-garbler", "cloud"];
    expect(calls()).toEqual(ids.map((id) => `${id} deploy --config wrangler.toml --secrets-file secrets.json`));
    expect(files()).toEqual(before);
  });

  test("a bucket that is missing is made in its cluster's region before the Worker goes up", async () => {
    const who = await trial("placed", "--region", "oc");
    vi.stubEnv("MISSING", "privatemdi-c1-garbler-oc");
    await who.run("deploy", "garbler", "evaluator", "compute");
    expect(calls().map((line) => line.replace(/ --config.*/, ""))).toEqual([
      "c1-garbler r2 bucket info privatemdi-c1-garbler-oc",
      "c1-garbler r2 bucket create privatemdi-c1-garbler-oc --location oc --update-config=false",
      "c1-garbler deploy",
      "c1-evaluator r2 bucket info privatemdi-c1-evaluator-oc",
      "c1-evaluator deploy",
      "c1-compute1 deploy",
    ]);
  });

  test("a member that is self-hosted or has left is never uploaded", async () => {
    const who = await trial("mixed", "--colluding", 2);
    const selfHost = () => who.run("init", "c1-evaluator", "--url", "https://evaluator.example", "--self-hosted");
    await expect(selfHost()).rejects.toThrow(/first delete/);
    rmSync(join(who.dir, "c1-evaluator", "wrangler.toml"));
    await selfHost();
    await who.run("roster", "add", who.entryFile("c1-evaluator"));
    await who.run("roster", "remove", "c1-compute2");
    await expect(who.run("deploy", "cloud", "evaluator")).rejects.toThrow(/c1-evaluator is self-hosted/);
    await expect(who.run("deploy", "compute")).rejects.toThrow(/more than one compute/);
    await who.run("deploy");
    expect(deployed()).toEqual(["c1-compute1", "c1-garbler", "cloud"]);
  });

  test("nothing is uploaded without a roster, or with one that has a member's key wrong", async () => {
    const who = await trial("wrong");
    const roster = who.json("roster.json");
    writeFileSync(who.rosterFile, JSON.stringify({ ...roster, cloud: { ...roster.cloud, keys: [freshSecret()] } }));
    await expect(who.run("deploy")).rejects.toThrow(/key for cloud that was not made here/);
    rmSync(who.rosterFile);
    await expect(who.run("deploy")).rejects.toThrow(/no .*roster.json yet/);
    expect(calls()).toEqual([]);
  });
});
