// The Python client, installed by pip, against real workerd. .ci/run lints and type-checks it.
import { execFile, spawnSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { packageFile } from "../../deploy/installation.ts";
import { answer } from "../compiler/helpers.ts";
import { smallModel } from "../support/models.ts";
import { cli, scratchFolder } from "../support/rig.ts";
import { startBench } from "../system/faults/bench.ts";

const PYTHON = "/usr/bin/python3";
const hasPython = spawnSync(PYTHON, ["-c", "import cryptography, numpy, setuptools, wheel, pip"]).status === 0;
const folder = scratchFolder();
const run = (args, env = {}) =>
  promisify(execFile)(PYTHON, ["-B", ...args], {
    cwd: folder,
    timeout: 120_000,
    env: { ...process.env, PYTHONPATH: join(folder, "site"), ...env },
  });

const PRELUDE = `
import json, os, numpy as np, privatemdi
given = json.loads(os.environ["GIVEN"])
connect = lambda model, **options: privatemdi.connect(given["url"], given["apiKey"], model, **options)
def outcome(work):
    try:
        return work()
    except privatemdi.PrivateMdiError as error:
        return f"{error.code}: {error}"
def show(*values):
    print(json.dumps(values, default=lambda value: value.tolist()))
`;

describe.skipIf(!hasPython)("the Python client", () => {
  const model = smallModel();
  const inputs = model.inputs.slice(0, 3).map((input) => Array.from(input));
  const outputs = inputs.map((input) => answer(model, input).output);
  let bench;
  let network;

  async function python(program, more = {}) {
    const { url, apiKey, roster } = network;
    const GIVEN = JSON.stringify({ url, apiKey, roster, inputs, ...more });
    return JSON.parse((await run(["-c", PRELUDE + program], { GIVEN })).stdout);
  }

  beforeAll(async () => {
    cpSync(packageFile("python"), join(folder, "source"), { recursive: true });
    await run(["-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target=site", "./source"]);
    bench = await startBench();
    network = bench.network;
    await network.owner.publish("small", model, { masks: "edge", stock: 1, split: "fixed" });
  });
  afterAll(() => bench?.stop());

  test("passes the test vectors", async () => {
    expect((await run(["-m", "unittest", "discover", "-s", packageFile("python/tests")])).stderr).toMatch(
      /Ran [1-9].*\s+OK/,
    );
  });

  test("gets the simulator's bits, waiting for stock, until its quota is spent", async () => {
    const apiKey = await network.owner.issueKey("python", 3);
    const program = `
model = connect("small", roster=given["roster"])
show([model.infer(np.array(values)).output for values in given["inputs"]], outcome(lambda: model.infer([0] * 4)))`;
    expect(await python(program, { apiKey })).toEqual([outputs, expect.stringMatching(/^quota-exceeded: /)]);
  });

  test("sends the same bytes again when a reply is lost or altered", async () => {
    await network.stock();
    const bodies = [];
    bench.interfere = async (call) => {
      const reply = await bench.deliver(call);
      if (call.name !== "ask") return reply;
      return [undefined, { ...reply, body: reply.body.with(40, 0) }, reply][bodies.push(call.body.toString("hex")) - 1];
    };
    expect(await python(`show(connect("small").infer(given["inputs"][0]).output)`)).toEqual([outputs[0]]);
    bench.interfere = bench.deliver;
    expect([bodies.length, new Set(bodies).size]).toEqual([3, 1]);
  });

  test("takes a table's row by name, with texts and gaps, and gives outputs by name", async () => {
    const [onnx, train] = ["model.onnx", "train.csv"].map((name) => packageFile(`examples/penguins/${name}`));
    const env = { PRIVATEMDI_URL: network.url, PRIVATEMDI_ADMIN_KEY: network.adminKey };
    const publishing = ["publish", onnx, "--calibration", train, "--masks", "edge", "--engine", "shares", "--stock", 0];
    const { status, stderr } = await cli(publishing, { env });
    expect(status, stderr).toBe(0);
    const [header, first] = readFileSync(train, "utf8").split("\n");
    const table = `${header}\n${first.replace(/[\d.]+$/, "")}\n`;
    const [wanted] = (await cli(["simulate", onnx, "-", "--calibration", train, "--json"], { input: table })).rows();
    const program = `
import csv, io
row = next(csv.DictReader(io.StringIO(given["table"])))
row = {key.upper(): text if text.isalpha() else float(text) if text else None for key, text in row.items()}
answer = connect("penguins").infer(row)
show(answer.label, answer.name, {name: values.ravel() for name, values in answer.outputs.items()})`;
    const near = (value) => (typeof value === "number" ? expect.closeTo(value, 12) : value);
    const named = Object.fromEntries(Object.entries(wanted.outputs).map(([name, values]) => [name, values.map(near)]));
    expect(await python(program, { table })).toEqual([wanted.label, wanted.name, named]);
  });

  test("refuses clearly, and before it sends an input", async () => {
    await network.owner.publish("tickets", model, { stock: 0 });
    const asked = () => bench.calls.filter(({ name }) => name === "ask").length;
    const before = asked();
    const program = `
other = {**given["roster"], "clusters": given["roster"]["clusters"][1:]}
show(*map(outcome, [
    lambda: privatemdi.list_models(given["url"], given["apiKey"]),
    lambda: connect("tickets"),
    lambda: connect("none"),
    lambda: connect("small", roster=other),
    lambda: connect("small", roster="roster.json"),
    lambda: connect("small").infer([1e9, 0, 0, 0]),
    lambda: connect("small").infer(np.zeros((2, 4))),
    lambda: privatemdi.connect(given["url"], "wrong", "small"),
    lambda: privatemdi.connect("http://cloud.invalid", "key", "small"),
]))`;
    const refusals = [
      /^bad-usage: tickets needs tickets.*--masks edge/,
      /^not-found: .*no model named none/,
      /^roster-mismatch: cluster c1/,
      /^bad-usage: the roster/,
      /^bad-input: value 0 is 1000000000.0, outside the range/,
      /^bad-input: the input has shape \(2, 4\)/,
      /^unauthenticated: /,
      /^bad-usage: .*must use HTTPS/,
    ];
    expect(await python(program)).toEqual([
      expect.arrayContaining(["small"]),
      ...refusals.map((each) => expect.stringMatching(each)),
    ]);
    expect(asked()).toBe(before);
  });
});
