// A model's metadata and its answers, as the Open Inference Protocol spells them.
import type { Result } from "../client/online.ts";
import { takesText } from "../inputs/values.ts";
import { sizeOf, total } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { asBytes } from "../shared/base/ring.ts";
import { readingAt } from "../shared/model/codes.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import type { InputSpec } from "../shared/model/encoding.ts";
import { answerShape, namingOf } from "../shared/model/outputs.ts";
import { type InferenceRequest, JSON_LENGTH_HEADER } from "./request.ts";

/** The one version name that the gateway accepts. A caller cannot really choose: the ticket fixes which one answers. */
export const ONLY_VERSION = "1";

type Elements = { datatype: "FP32" | "INT64"; data: number[] } | { datatype: "BYTES"; data: string[] };

export interface TensorMetadata {
  name: string;
  datatype: Elements["datatype"];
  shape: number[];
}

type Output = Elements & TensorMetadata;

/** The outputs that every model has, for a batch whose length is -1 in metadata. */
function commonOutputs({ program, presentation }: Descriptor, batch: number, results: Result[]): Output[] {
  const { parts, labels } = namingOf(program.output);
  const shape = parts.length === 1 ? answerShape(parts[0]) : [total(parts.map((part) => sizeOf(answerShape(part))))];
  const outputs: (Output | false | undefined)[] = [
    parts.length > 0 && {
      name: "output",
      datatype: "FP32",
      shape: [batch, ...shape],
      data: results.flatMap(({ output }) => output),
    },
    { name: "label", datatype: "INT64", shape: [batch], data: results.map(({ label }) => label) },
    presentation.classes &&
      labels.length > 0 && {
        name: "class",
        datatype: "BYTES",
        shape: [batch],
        data: results.map(({ name }) => name ?? ""),
      },
    program.output.marked === true && {
      name: "clipped",
      datatype: "INT64",
      shape: [batch],
      data: results.map(({ clipped }) => (clipped ? 1 : 0)),
    },
  ];
  return outputs.filter((output) => typeof output === "object");
}

/** The ONNX file's outputs. One whose name is `taken` by something else gets `onnx.` before it. */
function fileOutputs({ program }: Descriptor, batch: number, results: Result[], taken: string[]): Output[] {
  const { parts, labels } = namingOf(program.output);
  const output = (name: string, datatype: Output["datatype"], shape: number[]): Output => {
    const data = results.flatMap(({ outputs }) => (Object.hasOwn(outputs, name) ? outputs[name] : []));
    return { name: taken.includes(name) ? `onnx.${name}` : name, datatype, shape: [batch, ...shape], data } as Output;
  };
  const typeOf = (classes: (number | string)[] = []) =>
    classes.every(Number.isInteger) ? "INT64" : typeof classes[0] === "string" ? "BYTES" : "FP32";
  return [
    ...labels.flatMap(({ name, classes }, k) =>
      name === undefined || (name === "label" && k === 0 && !classes) ? [] : [output(name, typeOf(classes), [])],
    ),
    ...parts.flatMap((part) =>
      part.name === "output" && parts.length === 1
        ? []
        : [output(part.name, part.kind === "whole" ? "INT64" : "FP32", answerShape(part))],
    ),
  ];
}

/** A file's only output says no more than the common ones, so it is not among the `usual`. */
function outputsOf(model: Descriptor, batch: number, results: Result[]): Record<"offered" | "usual", Output[]> {
  const common = commonOutputs(model, batch, results);
  const offered = [
    ...common,
    ...fileOutputs(
      model,
      batch,
      results,
      common.map(({ name }) => name),
    ),
  ];
  const { parts, labels } = namingOf(model.program.output);
  const several = parts.length + labels.filter(({ name }) => name !== undefined).length > 1;
  return { offered, usual: several || labels[0]?.classes ? offered : common };
}

export function outputNames(model: Descriptor): Record<"offered" | "usual", string[]> {
  const { offered, usual } = outputsOf(model, -1, []);
  return { offered: offered.map(({ name }) => name), usual: usual.map(({ name }) => name) };
}

function inputsOf(spec: InputSpec): TensorMetadata[] {
  const { shape, parts = [] } = spec;
  let at = 0;
  return (parts.length > 1 || takesText(spec) ? parts : [{ name: "input", shape }]).map((part) => {
    const datatype = readingAt(spec, at).categories?.kind === "text" ? "BYTES" : "FP32";
    at += sizeOf(part.shape);
    return { name: part.name, datatype, shape: [-1, ...part.shape] };
  });
}

interface ModelMetadata {
  name: string;
  versions: string[];
  platform: string;
  inputs: TensorMetadata[];
  outputs: TensorMetadata[];
}

export function modelMetadata(model: Descriptor): ModelMetadata {
  return {
    name: model.name,
    versions: [ONLY_VERSION],
    platform: "privatemdi",
    inputs: inputsOf(model.program.input),
    outputs: outputsOf(model, -1, []).usual.map(({ data: _, ...description }) => description),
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
  const all = outputsOf(model, results.length, results).offered;
  const binaries: Uint8Array[] = [];
  const outputs = request.outputs.map(({ name, binary }) => {
    const output = all.find((candidate) => candidate.name === name) as Output;
    if (output.data.length !== sizeOf(output.shape)) {
      throw new PrivateMdiError("expired", "a ticket for an older version of the model gave another shape; try again");
    }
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
