import { dirname } from "node:path";
import type { Command } from "commander";
import { readLayout } from "../../local/layout.ts";
import type { Network } from "../../local/network.ts";
import { type PageServer, servePage } from "../../local/page-server.ts";
import { counted } from "../../shared/base/format.ts";
import { buildModel, readModel } from "../build-model.ts";
import { keepTicking } from "../cron.ts";
import { examples, sizeOptions, wholeNumber, withOptions } from "../options.ts";
import { readSamplePictures, type SampleFolders, samplesOption } from "../page-samples.ts";
import { stateOption } from "../remote.ts";
import { note, print } from "../terminal.ts";
import { EXAMPLE } from "../trial.ts";
import { devRole, type RoleFlags, refuseRoleFlags, roleOptions } from "./dev-role.ts";

const DEFAULT_PORT = 8787;

interface DevFlags {
  clusters?: number;
  colluding?: number;
  port?: number;
  state: string;
  tick: number;
  example?: boolean;
  samples?: SampleFolders;
}

export function addDev(program: Command): void {
  withOptions(program.command("dev"), ...sizeOptions(), stateOption(), samplesOption(), ...roleOptions())
    .option(
      "--port <N>",
      `the cloud's port (default: the last one, or ${DEFAULT_PORT}), or that of --role`,
      wholeNumber(1, 65535),
    )
    .option("--tick <seconds>", "how often the cron job runs", wholeNumber(1, 3600), 5)
    .option("--example", "publish the shipped Fashion-MNIST model as fashion")
    .description("run every role and the web page on this machine until Ctrl-C, with state that lasts")
    .addHelpText(
      "after",
      examples(
        "dev --example",
        "dev --clusters 3 --colluding 2 --port 9000",
        "dev --role east-evaluator --host 0.0.0.0 --tls-cert chain.pem --tls-key key.pem",
      ),
    )
    .action((flags: DevFlags & RoleFlags) => {
      if (flags.role !== undefined) return devRole(flags.role, flags, DEFAULT_PORT);
      refuseRoleFlags(flags);
      return dev(flags);
    });
}

async function publishExample({ owner }: Network): Promise<void> {
  if ((await owner.status()).models.some(({ name }) => name === "fashion")) return;
  const built = await buildModel(await readModel(EXAMPLE.model, EXAMPLE.flags), EXAMPLE.flags, () => []);
  await owner.publish("fashion", built, { presentation: built.presentation });
}

async function dev({ clusters, colluding, port, state, tick, example, samples: folders }: DevFlags): Promise<void> {
  const samples = await readSamplePictures({ ...(example && { fashion: dirname(EXAMPLE.input) }), ...folders });
  const { startNetwork } = await import("../../local/network.ts");
  port ??= (await readLayout(state)) ? undefined : DEFAULT_PORT;
  const network = await startNetwork({ clusters, colluding, port, state, onLog: note });
  let page: PageServer | undefined;
  try {
    if (example) await publishExample(network);
    page = await servePage(
      { url: network.url, roster: network.roster, samples },
      network.layout.members.cloud.port + 1,
    );
    print(`The cloud is at ${network.url}, with ${counted(network.roster.clusters.length, "cluster")}.`);
    print(`The web page is at ${page.url}#key=${network.apiKey}`);
    print(`Keys and state are in ${state}, where publish, status, prepare and infer find them. Ctrl-C stops.`);
    await keepTicking(network, tick);
  } finally {
    page?.stop();
    await network.stop();
  }
}
