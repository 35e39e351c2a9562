// Models for the end-to-end tests, beside the compiler's tiny ones.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { readNpy } from "../../inputs/npy.ts";
import { answer, compiled, Net } from "../compiler/helpers.ts";
import { reference } from "./outside.ts";

function built(net, output, size) {
  const inputs = net.random.samples(24, size);
  const bytes = net.finish(output);
  return { ...compiled(bytes, inputs), bytes, inputs };
}

/** Two stages: as little as has both a circuit and a cut. */
export function smallModel(seed = 1) {
  const net = new Net(seed);
  return built(net, net.dense(net.node("Relu", [net.dense(net.input(["batch", 4]), 4, 6)]), 6, 3), 4);
}

/** Ten stages, of which every second one ends inside a residual block. */
export function deepModel() {
  const net = new Net(7);
  const relu = (x) => net.node("Relu", [x]);
  let x = relu(net.dense(net.input(["batch", 6]), 6, 6));
  for (let block = 0; block < 4; block++) x = relu(net.node("Add", [net.dense(relu(net.dense(x, 6, 6)), 6, 6), x]));
  return built(net, net.dense(x, 6, 3), 6);
}

/** Its first layer is added to its fourth, so a tensor crosses every cut between them. */
export function skippingModel() {
  const net = new Net(3);
  const layer = (x) => net.node("Relu", [net.dense(x, 5, 5)]);
  const first = layer(net.input(["batch", 5]));
  return built(net, net.node("Add", [net.dense(layer(layer(first)), 5, 5), first]), 5);
}

/** Calibrated on a few samples, which also serve as its inputs. */
export function corpusModel(name) {
  const { shape, data } = readNpy(readFileSync(reference("corpus", name, "calibration.npy")));
  const size = data.length / shape[0];
  const inputs = Array.from({ length: 16 }, (_, i) => data.slice(i * size, (i + 1) * size));
  return { ...compiled(readFileSync(reference("corpus", name, "model.onnx")), inputs), inputs };
}

/** Infers privately, and expects the simulator's bits. */
export async function expectExact(client, model, input = model.inputs[0]) {
  const result = await client.infer(input);
  expect(result.output).toEqual(answer(model, input).output);
  return result;
}

/** All that crossed the client's link for one result. */
export function clientBytes({ bytes }) {
  const links = [bytes.prepare, bytes.online].flatMap(Object.entries).filter(([link]) => link.includes("client"));
  return links.reduce((sum, [, size]) => sum + size, 0);
}
