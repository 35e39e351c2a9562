import { join } from "node:path";
import { expect, test } from "vitest";
import { startNetwork } from "../../local/network.ts";
import { lockState } from "../../local/state-lock.ts";
import { startJob } from "../deploy/processes.ts";
import { scratchFolder } from "../support/rig.ts";

const scratch = scratchFolder();

test("a folder has one holder at a time, and a second deployment is told so", async () => {
  const state = join(scratch, "twice");
  const unlock = await lockState(state, "it");
  const running = `a local deployment is already running on ${state}, as process ${process.pid}`;
  await expect(startNetwork({ state, port: 9 })).rejects.toMatchObject({ code: "bad-usage", message: running });
  unlock();
  (await lockState(state, "it"))();
});

test("a holder that is killed leaves no lock and no workerd", async () => {
  const state = join(scratch, "killed");
  const from = (name) => JSON.stringify(new URL(`../../local/${name}.ts`, import.meta.url));
  const program = `
    await (await import(${from("state-lock")})).lockState(${JSON.stringify(state)}, "it");
    const bundle = { "index.js": Buffer.from("export default { fetch: () => new Response() }") };
    await (await import(${from("host")})).startHost([{ id: "idle", role: "compute", port: 0, bundle, variables: {} }]);
    console.log("started");`;
  const job = startJob(process.execPath, ["--input-type=module", "-e", program]);
  await job.printed("started");
  expect(job.processes()).toContain("workerd");
  await expect(lockState(state, "it")).rejects.toThrow("already running");
  expect(await job.end("SIGKILL")).toEqual({ left: [] });
  (await lockState(state, "it"))();
});
