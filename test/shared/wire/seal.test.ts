// The vectors of docs/request.md, which the Python client passes too.
import { ed25519 } from "@noble/curves/ed25519.js";
import { expect, test } from "vitest";
import vectors from "../../../docs/request-vectors.json" with { type: "json" };
import { freshSeed } from "../../../shared/base/random.ts";
import { addInto, subtractInto } from "../../../shared/base/ring.ts";
import { decodeOutput, encodeInput } from "../../../shared/model/encoding.ts";
import { toSample } from "../../../shared/model/fields.ts";
import { ask } from "../../../shared/roles/common/client-routes.ts";
import { decodeBody, encodeBody } from "../../../shared/wire/route.ts";
import { clusterMark, inputPad, openSeal, outputPad, sealingKey, sealSeed } from "../../../shared/wire/seal.ts";
import { freshSecret, openSigner } from "../../../shared/wire/signing.ts";

const bytesOf = (hex) => Uint8Array.from(Buffer.from(hex, "hex"));
const signed = (words) => Array.from(words, (word) => word | 0);

test("the exchange", async () => {
  const { exchange } = vectors;
  const { accepted, version, input, output } = exchange;
  const [seed, signer] = [bytesOf(exchange.seed), await openSigner(exchange.evaluatorSecret)];
  const seal = { seeds: [bytesOf(exchange.sealed)], accepted };
  expect([signer.publicKey, sealingKey(signer.publicKey)]).toEqual([
    exchange.evaluatorKey,
    bytesOf(exchange.sealingKey),
  ]);
  expect([clusterMark({ garbler: { url: exchange.garblerUrl }, evaluator: { url: exchange.evaluatorUrl } })]).toEqual(
    accepted,
  );
  expect(await openSeal(seal, await signer.sealingSecret(), version)).toEqual(seed);
  const masked = subtractInto(Uint32Array.from(input), inputPad(seed, input.length));
  expect(await encodeBody(ask, { masked, seal })).toEqual(bytesOf(exchange.request));
  const reply = await decodeBody(ask, "reply", bytesOf(exchange.reply), "the reply");
  expect(signed(addInto(outputPad(seed, reply.slot, output.length), reply.masked))).toEqual(output);
});

test("encoding and decoding", () => {
  for (const { input, samples } of vectors.encoding) {
    for (const [values, words] of samples) {
      const encode = () => signed(encodeInput(input, toSample(input, values)));
      if (words) expect(encode()).toEqual(words);
      else expect(encode).toThrow(expect.objectContaining({ code: "bad-input" }));
    }
  }
  for (const { output, words, answer } of vectors.decoding) {
    expect(decodeOutput(output, Uint32Array.from(words))).toEqual(answer);
  }
});

test("a seal opens with any of the keys that it was made for, and only for its version and its clusters", async () => {
  const [old, current, stranger] = await Promise.all([1, 2, 3].map(() => openSigner(freshSecret())));
  const seed = freshSeed();
  const seal = await sealSeed(seed, [old.publicKey, current.publicKey], "one", ["a"]);
  for (const { publicKey, sealingSecret } of [old, current]) {
    expect(sealingKey(publicKey)).toEqual(ed25519.utils.toMontgomery(Buffer.from(publicKey, "base64url")));
    expect(await openSeal(seal, await sealingSecret(), "one")).toEqual(seed);
  }
  for (const [changes, signer, version] of [
    [{}, stranger, "one"],
    [{}, current, "two"],
    [{ accepted: [] }, current, "one"],
    [{ seeds: [new Uint8Array(64)] }, current, "one"],
  ]) {
    const opening = openSeal({ ...seal, ...changes }, await signer.sealingSecret(), version);
    await expect(opening).rejects.toMatchObject({ code: "malformed" });
  }
});
