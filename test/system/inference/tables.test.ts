// The example's pipeline on real roles: through the SDK on each engine, and through the gateway.
import { readFileSync } from "node:fs";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { memoryWallet } from "../../../client/wallet.ts";
import { packageFile } from "../../../deploy/installation.ts";
import { startGateway } from "../../../gateway/gateway.ts";
import { startNetwork } from "../../../local/network.ts";
import { compileOnnx } from "../../../owner/index.ts";
import { toSample } from "../../../shared/model/fields.ts";
import { answer } from "../../compiler/helpers.ts";
import { published } from "../../support/rig.ts";

const ROWS = [
  {
    island: "Biscoe",
    sex: "female",
    bill_length_mm: 46.5,
    bill_depth_mm: 13.5,
    flipper_length_mm: 210,
    body_mass_g: 4550,
  },
  {
    Sex: "male",
    Island: "Dream",
    "bill length (mm)": 51.3,
    bill_depth_mm: null,
    flipper_length_mm: 193,
    body_mass_g: 3650,
  },
];
const model = compileOnnx(readFileSync(packageFile("examples/penguins/model.onnx")), { calibration: ROWS });
const expected = ROWS.map((row) => answer(model, toSample(model.program.input, row)).outputs);
const network = await startNetwork({ clusters: 1 });
afterAll(network.stop);

test.each([
  ["garbled", "client"],
  ["shares", "edge"],
])("an object with texts and a gap gets named outputs, on %s with %s masks", async (engine, masks) => {
  const client = await published(network, engine, model, { engine, masks });
  expect(client.info.features).toEqual(Object.keys(ROWS[0]));
  await expect(client.infer({ ...ROWS[0], island: "Anvers" })).rejects.toThrow('"Anvers" is not one of "Biscoe"');
  expect((await client.infer(ROWS[1])).outputs).toEqual(expected[1]);
  expect(expected.map(({ species }) => species)).toEqual([["Gentoo"], ["Chinstrap"]]);
});

test("the gateway takes a tensor for each input, and gives each output by name", async () => {
  await published(network, "penguins", model, { engine: "shares", stock: 2 });
  const gateway = await startGateway({
    ...{ models: ["penguins"], host: "127.0.0.1", port: 0, tickets: 0, maxBatch: 4, origins: [], onNote() {} },
    client: { url: network.url, apiKey: network.apiKey, wallet: memoryWallet() },
  });
  onTestFinished(gateway.stop);
  const url = `${gateway.url}/v2/models/penguins`;
  const { inputs } = await (await fetch(url)).json();
  expect(inputs.map(({ datatype }) => datatype)).toEqual(["BYTES", "BYTES", "FP32", "FP32", "FP32", "FP32"]);
  const data = [
    ["Biscoe", "Dream"],
    ["female", "male"],
    [46.5, 51.3],
    [13.5, null],
    [210, 193],
    [4550, 3650],
  ];
  const tensors = inputs.map((input, k) => ({ ...input, shape: [2, 1], data: data[k] })).reverse();
  const ask = async (list) => {
    const headers = { "content-type": "application/json" };
    return (await fetch(`${url}/infer`, { method: "POST", headers, body: JSON.stringify({ inputs: list }) })).json();
  };
  expect((await ask(tensors.slice(1))).error).toContain('the model needs "body_mass_g"');
  expect((await ask(tensors)).outputs.slice(-2)).toEqual([
    { name: "species", datatype: "BYTES", shape: [2], data: ["Gentoo", "Chinstrap"] },
    { name: "probabilities", datatype: "FP32", shape: [2, 3], data: expected.flatMap((each) => each.probabilities) },
  ]);
});
