// An inference request of the Open Inference Protocol, with or without its binary tensor extension.
import * as v from "valibot";
import { quote, refuse } from "../inputs/refusal.ts";
import { total } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { count, parse, parseJson } from "../shared/base/schema.ts";

/** With binary tensors: how many bytes of the body are JSON. The tensors follow. */
export const JSON_LENGTH_HEADER = "inference-header-content-length";

/** Triton's parameters that change what a tensor is. Ignoring one would give its sender a wrong answer. */
const UNSERVED_PARAMETERS = ["classification", "shared_memory_region"];

const parameters = <Entries extends v.ObjectEntries>(entries: Entries) => v.nullish(v.looseObject(entries));

const InputSchema = v.object({
  name: v.string(),
  shape: v.pipe(v.array(count), v.maxLength(16)),
  datatype: v.string(),
  parameters: parameters({ binary_data_size: v.optional(count) }),
  data: v.optional(v.unknown()),
});

const RequestSchema = v.object({
  id: v.nullish(v.string()),
  parameters: parameters({ binary_data_output: v.optional(v.boolean()) }),
  inputs: v.array(InputSchema),
  outputs: v.nullish(
    v.array(v.object({ name: v.string(), parameters: parameters({ binary_data: v.optional(v.boolean()) }) })),
  ),
});

export interface InputTensor {
  name: string;
  shape: number[];
  datatype: string;
  /** What the JSON holds, or the bytes that follow it. */
  data: unknown[] | Uint8Array;
}

export interface InferenceRequest {
  id?: string;
  inputs: InputTensor[];
  outputs: { name: string; binary: boolean }[];
}

/** `offered` names the model's outputs, of which a request that names none gets the `usual` ones. */
export function parseRequest(
  body: Uint8Array,
  jsonLength: string | undefined,
  offered: string[],
  usual = offered,
): InferenceRequest {
  const cut = Number(jsonLength ?? body.length);
  if (!(Number.isInteger(cut) && cut > 0 && cut <= body.length) && jsonLength !== undefined) {
    throw new PrivateMdiError("malformed", `Inference-Header-Content-Length must be from 1 to ${body.length}`);
  }
  const json = parseJson(new TextDecoder().decode(body.subarray(0, cut)), "the request");
  const { id, parameters, inputs, outputs } = parse(RequestSchema, json, "the request");
  const sizes = inputs.map((input) => input.parameters?.binary_data_size ?? 0);
  if (body.length - cut !== total(sizes)) {
    const given = inputs.some((input) => input.parameters?.binary_data_size !== undefined);
    refuse(`${body.length - cut} bytes follow the JSON, and binary_data_size is ${given ? total(sizes) : "not given"}`);
  }
  let next = cut;
  const tensors = inputs.map((input, k) => {
    next += sizes[k];
    return { ...input, data: dataOf(input, body.subarray(next - sizes[k], next)) };
  });
  for (const tensor of [...inputs, ...(outputs ?? [])]) {
    const unserved = UNSERVED_PARAMETERS.find((name) => tensor.parameters?.[name]);
    if (unserved) refuse(`the parameter ${unserved} is not supported`);
  }

  const binaryUnlessSaid = parameters?.binary_data_output ?? false;
  const wanted = outputs?.length ? outputs : usual.map((name) => ({ name, parameters: undefined }));
  if (new Set(wanted.map(({ name }) => name)).size < wanted.length) refuse("the request names an output twice");
  return {
    id: id ?? undefined,
    inputs: tensors,
    outputs: wanted.map(({ name, parameters }) => {
      if (!offered.includes(name)) refuse(`the model has no output ${quote(name)}; it has ${offered.join(", ")}`);
      return { name, binary: parameters?.binary_data ?? binaryUnlessSaid };
    }),
  };
}

function dataOf({ data, parameters }: v.InferOutput<typeof InputSchema>, rest: Uint8Array): InputTensor["data"] {
  const size = parameters?.binary_data_size;
  if (size === undefined) return Array.isArray(data) ? data : refuse("the input's data must be a list");
  return data === undefined || data === null ? rest : refuse("the input has both data and binary_data_size");
}
