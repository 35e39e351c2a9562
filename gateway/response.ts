// A model's metadata and its answers, as the Open Inference Protocol spells them.
import type { Result } from "../client/online.ts";
import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { asBytes } from "../shared/base/ring.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { type InferenceRequest, JSON_LENGTH_HEADER } from "./request.ts";

/** The one version name that the gateway accepts. A caller cannot really choose: the ticket fixes which one answers. */
export const ONLY_VERSION = "1";

type Elements = { datatype: "FP32" | "INT64"; data: number[] } | { datatype: "BYTES"; data: string[] };

type Output = Elements & { name: string; shape: number[] };

/** All outputs for a batch, whose length is -1 in metadata. */
function outputsOf({ program, presentation }: Descriptor, batch: number, results: Result[]): Output[] {
  const scores = results.flatMap(({ output }) => output);
  const { shape, labelOnly } = program.output;
  const outputs: Output[] = [
    { name: "output", datatype: "FP32", shape: [batch, ...shape], data: scores },
    { name: "label", datatype: "INT64", shape: [batch], data: results.map(({ label }) => label) },
    { name: "class", datatype: "BYTES", shape: [batch], data: results.map(({ name }) => name ?? "") },
  ];
  if (!labelOnly && scores.length !== results.length * sizeOf(shape)) {
    throw new PrivateMdiError("expired", "a ticket for an older version of the model gave another shape; try again");
  }
  return outputs.filter(({ name }) => (name === "output" ? !labelOnly : name === "label" || presentation.classes));
}

export const outputNames = (model: Descriptor): string[] => outputsOf(model, -1, []).map(({ name }) => name);

export function modelMetadata(model: Descriptor): object {
  return {
    name: model.name,
    versions: [ONLY_VERSION],
    platform: "privatemdi",
    inputs: [{ name: "input", datatype: "FP32", shape: [-1, ...model.program.input.shape] }],
    outputs: outputsOf(model, -1, []).map(({ data: _, ...description }) => description),
  };
}

function packed({ datatype, data }: Elements): Uint8Array {
  if (datatype !== "BYTES") {
    return asBytes(datatype === "FP32" ? Float32Array.from(data) : BigInt64Array.from(data, BigInt));
  }
  const texts = data.map((text) => Buffer.from(text));
  return Buffer.concat(texts.flatMap((text) => [asBytes(Uint32Array.of(text.length)), text]));
}

export function inferenceResponse(model: Descriptor, request: InferenceRequest, results: Result[]): Response {
  const all = outputsOf(model, results.length, results);
  const binaries: Uint8Array[] = [];
  const outputs = request.outputs.map(({ name, binary }) => {
    const output = all.find((candidate) => candidate.name === name) as Output;
    if (!binary) return output;
    const bytes = packed(output);
    binaries.push(bytes);
    return { ...output, data: undefined, parameters: { binary_data_size: bytes.length } };
  });
  const reply = {
    model_name: model.name,
    model_version: ONLY_VERSION,
    // KServe's own client requires an id.
    id: request.id ?? crypto.randomUUID(),
    parameters: { privatemdi_version: [...new Set(results.map(({ version }) => version))].join(",") },
    outputs,
  };
  if (binaries.length === 0) return Response.json(reply);
  const json = Buffer.from(JSON.stringify(reply));
  const headers = { "content-type": "application/octet-stream", [JSON_LENGTH_HEADER]: String(json.length) };
  return new Response(Buffer.concat([json, ...binaries]), { headers });
}
