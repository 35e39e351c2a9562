import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test, vi } from "vitest";
import { workerSettings } from "../../deploy/worker-settings.ts";
import { NO_CALLS_HOME, wranglerScript } from "../../deploy/wrangler.ts";
import { startNetwork } from "../../local/network.ts";
import { ROLES } from "../../shared/wire/roster.ts";
import { answer } from "../compiler/helpers.ts";
import { published, scratchFolder, tinyModel } from "../support/rig.ts";

const CONFIG = fileURLToPath(new URL("../../wrangler.toml", import.meta.url));
const scratch = scratchFolder();
const environmentOf = (role) => (role === "cloud" ? "" : role);

for (const [name, value] of Object.entries(NO_CALLS_HOME)) vi.stubEnv(name, value);

test.each(ROLES)("as wrangler reads it, the %s has the resources that it has locally, and no others", async (role) => {
  const { unstable_readConfig } = await import("wrangler");
  const config = unstable_readConfig({ config: CONFIG, env: environmentOf(role) }, { hideWarnings: true });
  expect(config).toMatchObject({
    main: join(CONFIG, `../workers/${role}.ts`),
    durable_objects: { bindings: [] },
    migrations: [],
    r2_buckets: [],
    kv_namespaces: [],
    triggers: { crons: [] },
    ...workerSettings(role, `privatemdi-${role}`),
  });
  expect([...(config.queues.producers ?? []), ...(config.queues.consumers ?? [])]).toHaveLength(
    role === "cloud" ? 2 : 0,
  );
});

test("every role passes a dry run, and what wrangler would upload gives the simulator's answer", async () => {
  const bundles = {};
  for (const role of ROLES) {
    const folder = join(scratch, role);
    const args = ["deploy", "--dry-run", "--config", CONFIG, `--env=${environmentOf(role)}`, "--outdir", folder];
    await promisify(execFile)(process.execPath, [wranglerScript(), ...args]);
    const names = [`${role}.js`, ...readdirSync(folder).filter((name) => name.endsWith(".wasm"))];
    bundles[role] = Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))]));
  }
  const network = await startNetwork({ clusters: 1, bundles });
  try {
    const model = tinyModel("narrow label");
    const client = await published(network, "tiny", model);
    expect((await client.infer(model.inputs[0])).output).toEqual(answer(model, model.inputs[0]).output);
  } finally {
    await network.stop();
  }
});
