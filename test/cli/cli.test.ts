import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { freePort } from "../../local/layout.ts";
import { smallModel } from "../support/models.ts";
import { hasReference, reference } from "../support/outside.ts";
import { CLI, cli, scratchFolder } from "../support/rig.ts";

const cwd = scratchFolder();
const here = (...args) => cli(args, { cwd });
const model = smallModel();
writeFileSync(join(cwd, "Small Net.onnx"), model.bytes);
writeFileSync(join(cwd, "rows.csv"), model.inputs.map((row) => row.join(",")).join("\n"));
writeFileSync(join(cwd, "far.json"), "[0, 0, 99, 0]");
writeFileSync(join(cwd, "names.txt"), "red\ngreen\nblue\n");
const MODEL = ["Small Net.onnx", "--calibration", "rows.csv", "--classes", "names.txt"];
const answers = ({ rows }) => rows().map(({ index, output, label, name }) => ({ index, output, label, name }));

test.skipIf(!hasReference)("run reads a picture of a 7 privately, and reports every phase and link", async () => {
  const corpus = (...path) => reference("corpus", ...path);
  const args = [corpus("mnist-zoo/model.onnx"), corpus("images/mnist-7.png"), "--json"];
  const calibration = ["--calibration", corpus("mnist-zoo/calibration.npy")];
  const [run, simulation] = await Promise.all(["run", "simulate"].map((name) => cli([name, ...args, ...calibration])));
  expect(answers(run)).toEqual(answers(simulation));
  const [{ label, ms, bytes }] = run.rows();
  expect(label).toBe(7);
  expect(Object.keys(ms)).toEqual(["stock", "prepare", "online"]);
  expect(bytes.stock["garbler>evaluator"]).toBeGreaterThan(1e6);
  expect(bytes.prepare["client>cloud"]).toBeGreaterThan(1e5);
  expect(bytes.online["client>garbler"]).toBeGreaterThan(4 * 784);
});

test("simulate reads standard input, and says when it calibrates on its inputs", async () => {
  const { stderr, rows } = await cli(["simulate", "Small Net.onnx", "-", "--json"], { cwd, input: "1,2,3,4\n4,3,2,1" });
  expect(stderr).toContain("calibrated on its inputs");
  expect(rows().map(({ index }) => index)).toEqual([0, 1]);
});

test("inspect lists the stages and the costs", async () => {
  const { stdout } = await here("inspect", "Small Net.onnx");
  expect(stdout).toMatch(/0 +Gemm Relu +relu, \d+ bits +24 +6 /);
  expect(stdout).toMatch(/garbler > evaluator +[\d.]+ kB/);
  expect(stdout).toMatch(/Storage: [\d.]+ kB per slot/);
  expect(stdout).toMatch(/garbled .* yes\n *shares .* yes/);
});

describe("bad usage and bad input end with status 2", () => {
  test.each([
    [["run"], "give a model and at least one input"],
    [["run", ...MODEL, "rows.csv", "--clusters", "0"], "whole number from 1"],
    [["run", "absent.onnx", "rows.csv"], "absent.onnx: "],
    [["run", "rows.csv", "rows.csv"], "rows.csv: "],
    [["run", ...MODEL, "far.json"], "value 2 is 99, outside the range"],
    [["status", "--state", "nowhere"], "no deployment"],
  ])("%j", async (args, message) => {
    expect(await here(...args)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(message) });
  });
});

async function startDev(...args) {
  const dev = spawn(process.execPath, [CLI, "dev", ...args], { cwd, stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(dev, "exit");
  const stop = () => dev.kill("SIGINT") && ended;
  onTestFinished(stop);
  await Promise.race([once(dev.stdout, "data"), ended]);
  return stop;
}

test("dev, publish, status, prepare and infer, with tickets that outlive every process", async () => {
  const stop = await startDev("--port", String(await freePort()), "--clusters", "1", "--tick", "1");
  expect((await here("publish", ...MODEL)).stdout).toMatch(/^Published small-net, version/);
  expect((await here("prepare", "small-net", "--count", "4")).stdout).toContain("4 tickets");
  const wallet = join(cwd, ".privatemdi", "wallet");
  for (const name of ["", ...readdirSync(wallet)]) expect(statSync(join(wallet, name)).mode & 0o077).toBe(0);
  await stop();

  await startDev();
  // Six inputs and four tickets: a ticket spent twice would be refused, and the last two are prepared on the way.
  const infer = () => here("infer", "small-net", "rows.csv", "--limit", "3", "--json");
  const [expected, ...both] = await Promise.all([
    here("simulate", ...MODEL, "rows.csv", "--limit", 3, "--json"),
    infer(),
    infer(),
  ]);
  for (const outcome of both) expect(answers(outcome), outcome.stderr).toEqual(answers(expected));
  expect(readdirSync(wallet).filter((name) => name.startsWith("ticket"))).toEqual([]);

  const { stdout, status } = await here("status");
  expect(stdout).toMatch(/small-net.*\n.*6 issued\n.*c1 runs stages 0-1/);
  expect(stdout).toMatch(/All \d+ links between roles work/);
  expect(status).toBe(0);

  expect((await here("clients", "add", "shop", "--quota", "500")).stderr).not.toContain("warning");
  expect((await here("clients", "add", "shop")).stderr).toMatch(/warning: shop had a key, for 500 tickets a day/);
});
