// What Triton's clients ask beyond the protocol: a model's configuration, and the list of models.
import * as v from "valibot";
import { parse, parseJson } from "../shared/base/schema.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { type ImageShape, imageShape } from "../shared/model/picture.ts";
import { modelMetadata, ONLY_VERSION, type TensorMetadata } from "./response.ts";
import type { ServedModel } from "./served-model.ts";

/** A configuration leaves out the batch axis, and has its own names for the datatypes. */
const configured = ({ name, datatype, shape }: TensorMetadata) => ({
  name,
  data_type: `TYPE_${datatype === "BYTES" ? "STRING" : datatype}`,
  dims: shape.slice(1),
});

/** Triton's formats are for pictures with exactly three axes. */
function formatOf(dims: number[], picture: ImageShape | undefined): string {
  if (!picture) return "FORMAT_NONE";
  const { channels, height, width } = picture;
  const layouts = { CHW: [channels, height, width], HWC: [height, width, channels] };
  const layout = ([picture.layout, "HWC"] as const).find((name) => layouts[name].join() === dims.join());
  return `FORMAT_${layout ? `N${layout}` : "NONE"}`;
}

/** The JSON form of Triton's `ModelConfig` message. */
export function modelConfig(model: Descriptor, maxBatch: number): object {
  const { name, platform, inputs, outputs } = modelMetadata(model);
  const { input } = model.program;
  const picture = inputs.length === 1 && !input.codes ? imageShape(input.shape, model.presentation) : undefined;
  return {
    name,
    platform,
    backend: platform,
    max_batch_size: maxBatch,
    input: inputs.map(configured).map((tensor) => ({ ...tensor, format: formatOf(tensor.dims, picture) })),
    output: outputs.map(configured),
  };
}

const IndexRequestSchema = v.object({ ready: v.optional(v.boolean()) });

/** Triton's Python client sends an empty body. */
export async function repositoryIndex(models: Iterable<ServedModel>, body: Uint8Array): Promise<object[]> {
  const json = parseJson(new TextDecoder().decode(body).trim() || "{}", "the request");
  const { ready: onlyReady } = parse(IndexRequestSchema, json, "the request");
  const index = [];
  for (const model of models) {
    const reason = await model.whyNotReady();
    if (reason && onlyReady) continue;
    const state = reason ? "UNAVAILABLE" : "READY";
    index.push({ name: model.published.name, version: ONLY_VERSION, state, reason: reason ?? "" });
  }
  return index;
}
