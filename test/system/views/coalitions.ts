// What parties that pool their views could work out, with edge masks. Every share and mask is a vector of one width, so
// this is linear algebra on the recording: a secret that is a sum or difference of what they hold is, mod 2, in its
// span. A coalition holds at most about 130 vectors of 256 bits, so chance puts nothing there.
import * as v from "valibot";
import { asWords } from "../../../shared/base/ring.ts";
import { withMasks } from "../../../shared/model/clamped.ts";
import { convolve } from "../../../shared/model/convolve.ts";
import { encodeInput } from "../../../shared/model/encoding.ts";
import { linearInput, liveTensors, stageOperands } from "../../../shared/model/program.ts";
import { simulateTensors } from "../../../shared/model/simulate.ts";
import { cutMask } from "../../../shared/roles/common/cuts.ts";
import { ownMask } from "../../../shared/roles/mask-holder/own-mask.ts";
import { blindOf, noiseShare, slotNoiseSeed } from "../../../shared/sharing/shares.ts";
import { decode } from "../../../shared/wire/codec.ts";
import { inputPad, openSeal, outputPad } from "../../../shared/wire/seal.ts";
import { openSigner } from "../../../shared/wire/signing.ts";
import { contentOf } from "../faults/bench.ts";
import { arraysIn } from "../faults/single-use.ts";

export const WIDTH = 256;

const plus = (a, b) => a.map((word, i) => word + b[i]);
const minus = (a, b) => a.map((word, i) => word - b[i]);
const parities = (words) => BigInt(`0b${words.map((word) => word & 1).join("")}`);

/** Gives whether a vector is in the span of `vectors`, mod 2. */
function spanOf(vectors) {
  const basis = [];
  const reduced = (words) => basis.reduce((rest, [pivot, row]) => (rest & pivot ? rest ^ row : rest), parities(words));
  for (const words of vectors) {
    const row = reduced(words);
    if (row) basis.push([row & -row, row]);
  }
  if (basis.length > WIDTH - 64) throw new RangeError(`${basis.length} vectors could span a secret by chance`);
  return (words) => reduced(words) === 0n;
}

/** The seed of an evaluator's own masks, as its object stored it. */
async function storedSeed({ files }, id, slot) {
  const [, bytes] = files.find(([path, bytes]) => path.includes(id) && bytes.includes(`${slot}masksPMDI`));
  const at = bytes.indexOf(`${slot}masksPMDI`) + `${slot}masks`.length;
  return (await decode(v.any(), new Uint8Array(bytes.subarray(at, at + 80)), "the seed")).maskSeed;
}

async function opened({ from, to, name, route, params, body, reply }) {
  const sent = route.body ? await contentOf(route, body) : {};
  const got = route.reply ? await contentOf(route, reply.body) : {};
  return { from, to, name, params, sent, got };
}

/** For one slot: the `secrets`, and `views`, which has every vector that each party sent, got, drew or worked out. */
async function knowledgeOf(recording, messages, asked) {
  const { model: plain, input, layout } = recording;
  const model = withMasks(plain, { masks: "edge" });
  const { program } = model;
  const x = simulateTensors(model, encodeInput(program.input, input));
  const id = asked.got.slot;
  const own = [asked, ...messages.filter(({ params }) => params.slot === id)];
  const { slot } = own.find(({ name }) => name === "open").sent;
  const [views, secrets] = [new Map(), x.map((words, k) => [`tensor ${k}`, words])];
  const learn = (ids, ...vectors) => {
    for (const party of [ids].flat()) views.set(party, [...(views.get(party) ?? []), ...vectors]);
  };

  const atCuts = new Set(slot.legs.flatMap(({ to }) => liveTensors(program, to)));
  for (const { from, to, name, sent, got } of own) {
    for (const [field, array] of arraysIn({ sent, got })) {
      if (array instanceof Uint32Array && array.length === WIDTH) learn([from, to], array);
      // A seed counts under whatever name it travels, if the route is one of the cuts' or it is called one.
      const isSeed = array.byteLength === 16 && (name.startsWith("cut") || field.endsWith(".seed"));
      if (isSeed) learn([from, to], ...[...atCuts].map((tensor) => cutMask(array, program, tensor)));
    }
  }
  const first = `${slot.legs[0].cluster}-evaluator`;
  const key = await (await openSigner(layout.members[first].secret)).sealingSecret();
  const seed = await openSeal(asked.sent.seal, key, slot.model);
  learn(["client", first], inputPad(seed, WIDTH), outputPad(seed, id, WIDTH));

  for (const { cluster, from, to, sharing } of slot.legs) {
    const [garbler, evaluator] = [`${cluster}-garbler`, `${cluster}-evaluator`];
    const maskSeed = await storedSeed(recording, evaluator, id);
    const joined = new Map(
      own.flatMap((each) => (each.name === "cutSeed" && each.from === evaluator ? [[each.to, each.got.seed]] : [])),
    );
    const f = (tensor) =>
      from > 0 && tensor <= from
        ? [...joined.values()].map((each) => cutMask(each, program, tensor)).reduce(plus)
        : ownMask(maskSeed, program, tensor);
    const u = (tensor) => minus(x[tensor], f(tensor));
    const held = [...liveTensors(program, from), ...x.keys().filter((tensor) => tensor > from && tensor <= to)];
    learn(evaluator, ...held.map(f));
    learn(garbler, ...held.map(u));

    const { noiseSeed } = own.find((each) => each.name === "open" && each.to === garbler).sent;
    const shares = messages.filter(({ name, params }) => name === "putShare" && params.sharing === sharing);
    for (let index = from; index < to; index++) {
      const stage = program.stages[index];
      const multiplying = own.find((each) => each.name === "multiply" && each.params.stage === String(index));
      let [product, g] = [];
      if (multiplying) {
        const times = (words) => convolve(stage.linear.conv, asWords(model.weights[index].weights), words);
        const noises = new Map(shares.map(({ to, sent }) => [to, slotNoiseSeed(sent.noiseKey, id)])).set(
          garbler,
          noiseSeed,
        );
        const noise = await Promise.all([...noises.values()].map((each) => noiseShare(each, index, WIDTH)));
        for (const [k, holder] of [...noises.keys()].entries()) learn([holder, "cloud"], noise[k]);
        learn([garbler, "cloud"], await blindOf(noiseSeed, index, WIDTH));
        product = plus(times(linearInput(stage.linear, (tensor) => x[tensor])), model.weights[index].bias);
        g = noise.reduce(minus, times(multiplying.sent.masked));
      }
      const [operands, share] = [stageOperands(stage, (tensor) => x[tensor], product), stageOperands(stage, u, g)];
      secrets.push([`operands ${index}`, operands]);
      learn(garbler, share);
      learn(evaluator, minus(operands, share));
    }
  }
  learn("client", x[0], x.at(-1));
  return { views, secrets, entitled: spanOf([x[0], x.at(-1)]) };
}

/** Gives a function from a coalition's members to the names of the secrets that it could work out. */
export async function coalitionsIn(recording) {
  const messages = await Promise.all(recording.exchanges.map(opened));
  const asks = messages.filter(({ name }) => name === "ask");
  const slots = await Promise.all(asks.map((asked) => knowledgeOf(recording, messages, asked)));
  return (members) => {
    const found = slots.flatMap(({ views, secrets, entitled }) => {
      const isKnown = spanOf(members.flatMap((member) => views.get(member)));
      const news = secrets.filter(([, words]) => isKnown(words) && !(members.includes("client") && entitled(words)));
      return news.map(([name]) => name);
    });
    return [...new Set(found)];
  };
}
