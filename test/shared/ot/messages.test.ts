// The oblivious transfers' messages, as their parsers get them from an envelope whose checksum is good.
import { expect, test } from "vitest";
import { expandBytes } from "../../../shared/base/random.ts";
import { parse } from "../../../shared/base/schema.ts";
import { cutIntoChunks } from "../../../shared/engines/garbled/chunks.ts";
import { OtSetupSchema } from "../../../shared/engines/garbled/routes.ts";
import { circuitFor } from "../../../shared/model/circuits/catalogue.ts";
import { answerPairing, offerPairing, offerSlotSeeds } from "../../../shared/ot/base.ts";
import { falseLabels, openColumns } from "../../../shared/ot/extension.ts";
import { padLabels, select, unpadLabels } from "../../../shared/ot/three-party.ts";
import { EVALUATOR } from "../../../shared/roles/evaluator/routes.ts";
import { alteredBytes, holds } from "../../support/damage.ts";

const [chunk] = cutIntoChunks(circuitFor({ kind: "relu", bits: 8, shift: 1, width: 4 }), 5, 0);
const seed = new Uint8Array(16).fill(7);
const noise = (length) => expandBytes(seed, length);
const [bits, seeds] = [noise(16), noise(128 * 16)];
const labels = () => noise(16 * chunk.wires);
const columns = await openColumns(seeds);

// The encoding of ristretto255's generator.
const POINT = Buffer.from("e2f2ae0a6abc4e71a884a961c500515f58e30b6aa582dd8db6a65945e08d2d76", "hex");

test.for([
  ["the extension's matrix", noise(128 * 16), (matrix) => falseLabels(chunk, columns, seed, matrix)],
  ["the masked choices", bits, (choices) => padLabels(chunk, { ofFalse: labels(), ofTrue: labels() }, seed, choices)],
  ["the label pairs", labels(), (ofTrue) => select(chunk, { ofFalse: labels(), ofTrue }, bits)],
  ["the padded labels", labels(), (padded) => unpadLabels(chunk, padded, seed, bits)],
  [
    "a slot's matrix",
    noise(128 * 16),
    (matrix) => {
      const setup = parse(OtSetupSchema, { mode: "extension", pairing: POINT, matrix }, "it");
      offerSlotSeeds({ choices: bits, chosen: seeds }, "slot", setup.matrix);
    },
  ],
])("%s is refused at any other length", async ([, message, read]) => {
  const checked = async (altered) => {
    await read(altered);
    expect(altered).toHaveLength(message.length);
  };
  expect(await holds(alteredBytes(message), checked, 16)).toEqual(["malformed", "value"]);
});

test("a base OT's offer is refused unless it is a point, and not the neutral one", async () => {
  const read = (offer) => answerPairing(parse(EVALUATOR.pair.body, { offer }, "it").offer);
  expect(await holds(alteredBytes(POINT), read, 4)).toContain("malformed");
  expect(() => read(new Uint8Array(32))).toThrow("invalid point");
});

test("a base OT's answer is refused unless all its points are there", async () => {
  const { finish } = offerPairing();
  expect(await holds(alteredBytes(Buffer.concat([POINT, POINT])), finish, 20)).toEqual(["malformed"]);
});
