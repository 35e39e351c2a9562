// The cloud admits a client to a model with edge masks. It then has no part in that client's requests.
import { withoutNumbers } from "../../base/errors.ts";
import { freshId } from "../../base/names.ts";
import { descriptorOf } from "../../model/descriptor.ts";
import { programInputSize } from "../../model/program.ts";
import type { Incoming } from "../../wire/handlers.ts";
import { issuePass } from "../../wire/pass.ts";
import { clusterNamed } from "../../wire/roster.ts";
import type { ReplyOf } from "../../wire/route.ts";
import { ADMISSION_VERSION, type admit } from "../common/client-routes.ts";
import { type Cloud, versionOf } from "./cloud.ts";
import { collectTallies } from "./edge-stock.ts";

export async function admitClient(
  cloud: Cloud,
  client: string,
  { params: { name }, body: { rows = 1, known, spent, waiting }, peers }: Incoming<typeof admit>,
): Promise<ReplyOf<typeof admit>> {
  const { ledger, roster, signer } = cloud;
  const wanted = { name, rows };
  if (waiting) {
    // The endpoint's own word that it has run out may have been lost.
    await collectTallies(cloud, [(await ledger.admit(client, wanted, spent)).endpoint], peers);
    const request = freshId();
    await ledger.queueUp(client, wanted, request, waiting.requests);
    await cloud.enqueue(await ledger.tend());
    await ledger.awaitTurn(client, wanted, request, 1000 * waiting.seconds);
  }
  const { model: id, endpoint, account, budget, seconds, expires, problem } = await ledger.admit(client, wanted, spent);
  const { model } = await versionOf(cloud, id);
  const { garbler, evaluator } = clusterNamed(roster, endpoint);
  const words = programInputSize(model.program);
  return {
    version: ADMISSION_VERSION,
    descriptor: known === id ? undefined : descriptorOf(model),
    pass: await issuePass(signer, { account, budget, model: id, words, rows: model.batch?.rows, endpoint, expires }),
    account,
    budget,
    seconds,
    endpoint: { cluster: endpoint, url: garbler.url, evaluatorKeys: evaluator.keys },
    problem: waiting && problem && withoutNumbers(problem),
  };
}
