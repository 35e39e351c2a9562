import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { describe, expect, test } from "vitest";
import { membersOf, rosterTextIn } from "../../shared/wire/roster.ts";
import { freshSecret, openSigner } from "../../shared/wire/signing.ts";
import { scratchFolder } from "../support/rig.ts";
import { operatorAt } from "./operators.ts";

const scratch = scratchFolder();
let made = 0;
const operator = () => operatorAt(join(scratch, `operator-${made++}`));
const idsIn = (who) => membersOf(who.json("roster.json")).map(({ id }) => id);

function fileWith(value) {
  const path = join(scratch, `file-${made++}.json`);
  writeFileSync(path, typeof value === "string" ? value : JSON.stringify(value));
  return path;
}

const entryOf = (id, more) =>
  fileWith({ version: 1, id, url: `https://${id}.example`, keys: [freshSecret()], ...more });
const cluster = (name) => ["garbler", "evaluator", "compute1"].map((role) => entryOf(`${name}-${role}`));

async function ownerWithCluster() {
  const owner = operator();
  await owner.run("init", "cloud", "--url", "https://cloud.example");
  await owner.run("roster", "add", owner.entryFile("cloud"), ...cluster("east"));
  return owner;
}

describe("init", () => {
  test("a trial has a key and a configuration for every member, and a warning", async () => {
    const who = operator();
    const output = await who.run("init", "--subdomain", "acme", "--clusters", 3, "--colluding", 2);
    expect(output).toMatch(/can see everything/);
    const roster = who.json("roster.json");
    expect(membersOf(roster)).toHaveLength(1 + 3 * (2 + 2));
    for (const { id, url, keys } of membersOf(roster)) {
      const config = parse(who.text(id, "wrangler.toml"));
      expect(`https://${config.name}.acme.workers.dev`).toBe(url);
      expect(JSON.parse(rosterTextIn(config.vars))).toEqual(roster);
      expect([(await openSigner(who.json(id, "secrets.json").ROLE_KEY)).publicKey]).toEqual(keys);
    }
  });

  test("two operators each make their own members, and neither is warned or can take the other's", async () => {
    const [owner, other] = [operator(), operator()];
    const outputs = [
      await owner.run("init", "--operator", "owner", "--subdomain", "acme", "--clusters", 1, "--colluding", 2),
      await other.run("init", "--operator", "evaluators", "--url", "https://{member}.example", "--clusters", 1),
    ];
    const own = ["cloud", "c1-garbler", "c1-compute1", "c1-compute2"];
    outputs.push(await owner.run("roster", "add", ...own.map(owner.entryFile), other.entryFile("c1-evaluator")));
    outputs.push(await other.run("roster", "use", owner.rosterFile));
    expect(outputs.join()).not.toMatch(/warning/);
    expect(outputs[0]).toContain("init --operator evaluators --clusters 1");
    expect(parse(other.text("c1-evaluator", "wrangler.toml")).routes[0].pattern).toBe("c1-evaluator.example");
    expect([existsSync(join(owner.dir, "c1-evaluator")), existsSync(join(other.dir, "cloud"))]).toEqual([false, false]);

    await expect(owner.run("init", "--operator", "evaluators", "--subdomain", "acme")).rejects.toThrow(
      "can read every input",
    );
    await expect(operator().run("init", "--operator", "owner", "--url", "https://one.example")).rejects.toThrow(
      "{member}",
    );
    expect(await owner.run("init", "c2-evaluator", "--subdomain", "acme")).toMatch(/can see everything/);
  });

  test("secrets are in no output, in no file that Git would take, and unreadable to others", async () => {
    const who = operator();
    const output = (await who.run("init", "--subdomain", "acme")) + (await who.run("keys", "add", "cloud"));
    const secrets = [...Object.values(who.json("cloud", "secrets.json")), who.text("cloud", "next.key")];
    const git = (...args) => execFileSync("git", args, { cwd: who.dir, encoding: "utf8", stdio: "pipe" });
    git("init");
    const taken = git("ls-files", "--others", "--exclude-standard").trim().split("\n");
    expect(taken).toContain("cloud/wrangler.toml");
    const seen = output + taken.map((path) => who.text(path)).join();
    expect(secrets.filter((secret) => seen.includes(secret))).toEqual([]);
    for (const name of ["secrets.json", "next.key"]) expect(statSync(join(who.dir, "cloud", name)).mode & 0o77).toBe(0);
  });

  test("again, it keeps the keys and the operator's settings, even with a new URL", async () => {
    const who = operator();
    expect(await who.run("init", "cloud", "--url", "https://typo.example")).not.toMatch(/warning/);
    const secrets = who.text("cloud", "secrets.json");
    const edited = who.text("cloud", "wrangler.toml").replace("[vars]", '[vars]\nTIMEOUT_SECONDS = "40"');
    writeFileSync(join(who.dir, "cloud", "wrangler.toml"), `logpush = true\n${edited}`);
    await who.run("init", "cloud", "--url", "https://cloud.example/");
    expect(who.text("cloud", "secrets.json")).toBe(secrets);
    expect(who.json("cloud", "cloud.entry.json").url).toBe("https://cloud.example");
    expect(parse(who.text("cloud", "wrangler.toml"))).toMatchObject({
      logpush: true,
      vars: { TIMEOUT_SECONDS: "40" },
      workers_dev: false,
      routes: [{ pattern: "cloud.example", custom_domain: true }],
    });
  });

  test("a member that has run self-hosted does not move to Cloudflare for want of a flag", async () => {
    const who = operator();
    await who.run("init", "cloud", "--url", "https://cloud.example", "--self-hosted");
    mkdirSync(join(who.dir, "cloud", "storage"));
    await expect(who.run("init", "cloud", "--url", "https://cloud.example")).rejects.toThrow(/add --self-hosted/);
  });

  test("a damaged key is named and left alone", async () => {
    const who = operator();
    mkdirSync(join(who.dir, "cloud"), { recursive: true });
    writeFileSync(join(who.dir, "cloud", "secrets.json"), '{"ROLE_KEY": "cut sho');
    await expect(who.run("init", "cloud", "--subdomain", "acme")).rejects.toThrow(
      /secrets.json: it is not JSON: unexpected end of string at line 1, column 14$/,
    );
    expect(who.text("cloud", "secrets.json")).toBe('{"ROLE_KEY": "cut sho');
  });

  test.each([
    [[], /name the member/],
    [["cloud"], /--url or --subdomain/],
    [["garbler", "--subdomain", "acme"], /"garbler" is no member's id/],
    [["../up-garbler", "--subdomain", "acme"], /is no member's id/],
    [["east-compute17", "--subdomain", "acme"], /is no member's id/],
    [["cloud", "--url", "http://cloud.example"], /must use HTTPS/],
    [["cloud", "--url", "https://cloud.example/path"], /no path/],
    [["cloud", "--url", "https://acme.workers.dev"], /WORKER.SUBDOMAIN/],
    [["cloud", "--subdomain", "acme", "--clusters", 2], /for a trial/],
    [["--subdomain", "acme.workers.dev"], /only the NAME/],
  ])("refuses %j and writes nothing", async (args, reason) => {
    const who = operator();
    await expect(who.run("init", ...args)).rejects.toThrow(reason);
    expect(existsSync(who.dir)).toBe(false);
  });
});

describe("roster", () => {
  test("init gives the next step that suits the operator, and the folder to name", async () => {
    const [owner, other] = [await ownerWithCluster(), operator()];
    const init = (who) => who.run("init", "west-garbler", "--url", "https://west.example");
    expect(await init(owner)).toContain(`Next: \`roster add\` with everyone's entries`);
    expect(await init(other)).toMatch(new RegExp(`Next: \`roster use.*\\nGive each command --dir ${other.dir}`));
  });

  test("the same entries make the same roster in any order", async () => {
    const entries = [entryOf("cloud"), ...cluster("c10"), ...cluster("c9"), entryOf("c9-compute2")];
    const [one, other] = [operator(), operator()];
    await one.run("roster", "add", ...entries);
    await other.run("roster", "add", ...entries.toReversed());
    expect(idsIn(one).slice(0, 5)).toEqual(["cloud", "c9-garbler", "c9-evaluator", "c9-compute1", "c9-compute2"]);
    const shown = await one.run("roster", "show");
    expect(await other.run("roster", "show")).toBe(shown);
    expect(await operator().run("roster", "show", join(one.dir, "roster.json"))).toBe(shown);

    expect(await other.run("roster", "add", entryOf("c9-garbler"))).toMatch(/c9-garbler gains the key.*\n.*loses/);
    expect(await other.run("roster", "show")).not.toContain(shown.match(/Fingerprint: .{39}/)[0]);
  });

  test("a roster too long for one variable is split, and none of it lingers once clusters leave", async () => {
    const owner = await ownerWithCluster();
    const names = Array.from({ length: 20 }, (_, n) => `c${n}`);
    const vars = () => parse(owner.text("cloud", "wrangler.toml")).vars;
    expect(await owner.run("roster", "add", ...names.flatMap(cluster))).toContain("c19-garbler joins");
    expect(Object.keys(vars())).toEqual(["ROSTER", "ROSTER_2"]);
    expect(await owner.run("roster", "remove", ...names)).toContain("c19-garbler leaves");
    expect(Object.keys(vars())).toEqual(["ROSTER"]);
    expect(idsIn(owner)).toEqual(["cloud", "east-garbler", "east-evaluator", "east-compute1"]);
  });

  test("a change that cannot work is refused by name, and changes nothing", async () => {
    const owner = await ownerWithCluster();
    const roster = owner.json("roster.json");
    const withCloud = (change) => fileWith({ ...roster, cloud: { ...roster.cloud, ...change } });
    for (const [args, reason] of [
      [["add", entryOf("west-garbler")], /no entry for west-evaluator, west-compute1/],
      [["add", entryOf("east-compute3")], /no entry for east-compute2/],
      [["add", entryOf("east-garbler"), entryOf("east-garbler")], /different entries for east-garbler/],
      [["add", entryOf("east-garbler", { url: "https://east-evaluator.example" })], /for both/],
      [["add", entryOf("east-garbler", { version: 2 })], /format version 2/],
      [["add", join(owner.dir, "cloud", "secrets.json")], /secrets.json: the entry: id is missing/],
      [["add", join(scratch, "absent.json")], /absent.json: there is no such file/],
      [["remove", "east"], /no entry for any cluster/],
      [["remove", "east-garbler"], /no entry for east-garbler/],
      [["remove", "west"], /has no west/],
      [["use", fileWith("<html>")], /not JSON/],
      [["use", fileWith('\n{\n  "version": 1\n  "cloud": {}\n}')], /not JSON: comma expected at line 4, column 3/],
      [["add", fileWith('{\r\n"id": "cloud",\r\n}')], /not JSON: .* at line 3, column 1/],
      [["place", "west", "weur"], /has no cluster west/],
      [["place", "east", "mars"], /Allowed choices/],
      [["use", withCloud({ keys: [...roster.cloud.keys, freshSecret()] })], /key for cloud that was not made here/],
      [["use", withCloud({ url: "https://elsewhere.example" })], /has cloud at https:\/\/elsewhere/],
    ]) {
      await expect(owner.run("roster", ...args)).rejects.toThrow(reason);
      expect(owner.json("roster.json")).toEqual(roster);
    }
  });
});

describe("a region", () => {
  const bucketOf = (who, id) => parse(who.text(id, "wrangler.toml")).r2_buckets[0].bucket_name;

  test("gives a cluster new buckets, changes the fingerprint, and outlasts other changes", async () => {
    const who = operator();
    await who.run("init", "--subdomain", "acme");
    const [before] = (await who.run("roster", "show")).match(/Fingerprint: .*/);
    expect(await who.run("roster", "place", "c1", "weur")).toContain("c1 is placed in weur");
    expect(await who.run("roster", "show")).not.toContain(before);
    await who.run("roster", "add", ...cluster("c3"));
    await who.run("roster", "remove", "c3");
    expect(who.json("roster.json").clusters.map(({ region }) => region)).toEqual(["weur", undefined]);
    expect(["c1-garbler", "c1-evaluator", "c2-garbler", "cloud"].map((id) => bucketOf(who, id))).toEqual([
      "privatemdi-c1-garbler-weur",
      "privatemdi-c1-evaluator-weur",
      "privatemdi-c2-garbler-shares",
      "privatemdi-cloud-models",
    ]);

    const own = who.text("c1-garbler", "wrangler.toml").replace("privatemdi-c1-garbler-weur", "mine");
    writeFileSync(join(who.dir, "c1-garbler", "wrangler.toml"), own);
    await who.run("roster", "place", "c1", "apac");
    expect([bucketOf(who, "c1-garbler"), bucketOf(who, "c1-evaluator")]).toEqual([
      "mine",
      "privatemdi-c1-evaluator-apac",
    ]);
  });
});

test.for(["https://192.0.2.7", "https://[2001:db8::7]:8443", "http://localhost:9000"])(
  "a Worker that would have to call %s is warned of, and not deployed",
  async (url) => {
    const owner = await ownerWithCluster();
    const reason = `cloud has to call east-garbler at ${url}`;
    expect(await owner.run("roster", "add", entryOf("east-evaluator", { url }))).not.toContain("warning");
    await owner.run("roster", "add", entryOf("east-evaluator"));
    expect(await owner.run("roster", "add", entryOf("east-garbler", { url }))).toContain(`warning: ${reason}`);
    await expect(owner.run("deploy", "--dry-run")).rejects.toThrow(reason);
  },
);

test("the service unit runs the same command, and may write only to the member's storage", async () => {
  const who = operatorAt(join(scratch, "100% my $folder"));
  await who.run("init", "cloud", "--url", "https://cloud.example", "--self-hosted");
  await who.run("roster", "add", who.entryFile("cloud"), ...cluster("east"));
  const unit = await who.run("dev", "--role", "cloud", "--port", 9000, "--print-unit");
  expect(unit).toContain(
    ` dev --role cloud --dir "${scratch}/100%% my $$folder" --host 127.0.0.1 --port 9000 --tick 5\n`,
  );
  expect(unit).toContain(`ReadWritePaths="${scratch}/100%% my $folder/cloud/storage"\n`);
});

describe("keys", () => {
  test("a new key is used only once the roster lists it, and the old one is kept", async () => {
    const owner = await ownerWithCluster();
    const before = owner.json("cloud", "secrets.json");
    const [oldKey] = owner.json("roster.json").cloud.keys;
    await expect(owner.run("keys", "switch", "cloud")).rejects.toThrow(/has no new key/);
    expect(await owner.run("keys", "add", "cloud")).toBe(await owner.run("keys", "add", "cloud"));
    const next = owner.text("cloud", "next.key");
    await expect(owner.run("keys", "switch", "cloud")).rejects.toThrow(/does not list the new key/);

    await owner.run("roster", "add", owner.entryFile("cloud"));
    await owner.run("keys", "switch", "cloud");
    expect(owner.json("cloud", "secrets.json")).toEqual({ ...before, ROLE_KEY: next });
    expect(owner.text("cloud", `retired-${oldKey}.key`)).toBe(before.ROLE_KEY);
    expect(await owner.run("roster", "add", owner.entryFile("cloud"))).toContain(`cloud loses the key ${oldKey}`);
  });

  test("the admin key can be replaced by itself", async () => {
    const owner = await ownerWithCluster();
    const before = owner.json("cloud", "secrets.json");
    expect(await owner.run("keys", "admin")).toBe(`${before.ADMIN_KEY}\n`);
    const [replaced] = (await owner.run("keys", "admin", "--replace")).split("\n");
    expect(replaced).not.toBe(before.ADMIN_KEY);
    expect(owner.json("cloud", "secrets.json")).toEqual({ ...before, ADMIN_KEY: replaced });
  });
});
