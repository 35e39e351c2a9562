// A value can look uniform and still be readable by its receiver, who knows some of its masks. The test knows the input
// and the weights, so it works out from the traffic each mask that was really applied.
import * as v from "valibot";
import { asWords } from "../../../shared/base/ring.ts";
import { stageChunks, wireBits } from "../../../shared/engines/garbled/chunks.ts";
import { heScheme } from "../../../shared/he/schemes.ts";
import { outputSize } from "../../../shared/model/conv.ts";
import { convolve } from "../../../shared/model/convolve.ts";
import { encodeInput } from "../../../shared/model/encoding.ts";
import { outputMask } from "../../../shared/model/masks.ts";
import { simulateTensors } from "../../../shared/model/simulate.ts";
import { padLabels } from "../../../shared/ot/three-party.ts";
import { CLOUD_FOR_CLIENTS } from "../../../shared/roles/cloud/routes.ts";
import { COMPUTE } from "../../../shared/roles/compute/routes.ts";
import { EVALUATOR } from "../../../shared/roles/evaluator/routes.ts";
import { GARBLER, GARBLER_FRONT } from "../../../shared/roles/garbler/routes.ts";
import { seededTile } from "../../../shared/sharing/shares.ts";
import { decode } from "../../../shared/wire/codec.ts";
import { contentOf } from "../faults/bench.ts";

const plus = (a, b) => a.map((word, i) => word + b[i]);
const minus = (a, b) => a.map((word, i) => word - b[i]);
const xor = (a, b) => a.map((byte, i) => byte ^ b[i]);

export const tensorsOf = ({ model, input }) => simulateTensors(model, encodeInput(model.program.input, input));

async function opened({ route, to, params, body, reply }) {
  const sent = route.body ? await contentOf(route, body) : {};
  const got = route.reply ? await contentOf(route, reply.body) : {};
  return { route, cluster: to.split("-")[0], ...params, sent, got };
}

/** The masks of one stage of a perceptron, which has one chunk and one HE job. `x` and `next` are its ends. */
async function* stagePads(find, he, { program, weights }, stage, x, next) {
  const { conv } = program.stages[stage].linear;
  const [M, bias] = [weights[stage].weights, weights[stage].bias].map(asWords);
  const { cluster, sharing, sent, got } = find(COMPUTE.multiply, { stage });
  const r = minus(x, sent.masked);
  const job = find(CLOUD_FOR_CLIENTS.multiply, { stage });
  const ys = job.sent.slots.map(() => new Uint32Array(outputSize(conv)));
  he.decrypt({ conv, index: 0 }, job.got.reply, ys);
  const y = ys[job.sent.slots.indexOf(find(GARBLER_FRONT.infer).slot)];
  const share = await seededTile(find(COMPUTE.putShare, { sharing }).sent.weightSeed, stage, 0, M.length);
  if (stage === 0) yield ["r", r];
  yield ["s", minus(y, plus(convolve(conv, M, r), bias))];
  yield ["share of s", minus(convolve(conv, share, sent.masked), got.share)];

  const [chunk] = stageChunks(program, stage);
  if (!chunk) return yield ["r", minus(next, find(GARBLER_FRONT.infer).got.masked)];
  const [f, h] = [EVALUATOR, GARBLER].map(({ prepare }) => outputMask(find(prepare, { cluster }).sent.maskSeed, chunk));
  const nextMask = minus(next, find(COMPUTE.multiply, { stage: stage + 1 }).sent.masked);
  yield ["f", minus(nextMask, h)];
  yield ["h", minus(nextMask, f)];

  const { slot, ot, engine } = find(EVALUATOR.open, { cluster }).sent;
  if (!engine) yield ["rho", minus(plus(find(EVALUATOR.evaluate, { stage }).got.shares, f), next)];
  if (ot?.mode !== "three-party") return yield ["e", minus(y, find(GARBLER.putOffset, { stage }).sent.offset)];
  const { sent: asked, got: labels } = find(GARBLER.transfer, { stage });
  yield ["b", xor(asked.choices, wireBits(chunk, y))];
  yield ["u", xor(labels.ofFalse, labels.ofTrue)];
  // What client and evaluator could do together: take the pads off both labels.
  await padLabels(chunk, labels, ot.padSeed, asked.choices);
  if (slot.legs.some(({ from }) => from === stage)) yield ["delta", xor(labels.ofFalse, labels.ofTrue).slice(8, 16)];
}

/** Every mask of a recording, as `[name, array]`. */
export async function padsOf(recording) {
  const { model, wallet, exchanges } = recording;
  const messages = await Promise.all(exchanges.map(opened));
  const keys = await wallet.read((await wallet.names()).find((name) => name.startsWith("keys.")));
  const he = await heScheme("bfv").openClient(await decode(v.any(), keys, "the keys"));
  const [x, pads] = [tensorsOf(recording), []];
  for (const { slot } of messages.filter(({ route }) => route === GARBLER_FRONT.infer)) {
    const find = (route, where = {}) =>
      messages.find(
        (each) =>
          each.route === route &&
          (each.sent.slots ?? [each.slot ?? slot]).includes(slot) &&
          Object.entries(where).every(([key, value]) => each[key] === String(value)),
      );
    for (const stage of model.program.stages.keys()) {
      pads.push(...(await Array.fromAsync(stagePads(find, he, model, stage, x[stage], x[stage + 1]))));
    }
  }
  he.close();
  return pads;
}
