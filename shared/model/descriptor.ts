// All that a client needs to encode inputs and to read answers. It says nothing of the layers between them.
import * as v from "valibot";
import { IdSchema, NameSchema } from "../base/names.ts";
import { InputSpecSchema, OutputSpecSchema } from "./encoding.ts";
import { PresentationSchema } from "./presentation.ts";

export const DescriptorSchema = v.object({
  name: NameSchema,
  id: IdSchema,
  program: v.object({ input: InputSpecSchema, output: OutputSpecSchema }),
  presentation: PresentationSchema,
});
/** A `PublishedModel` is one too. */
export type Descriptor = v.InferOutput<typeof DescriptorSchema>;

export const descriptorOf = ({ name, id, program: { input, output }, presentation }: Descriptor): Descriptor => ({
  name,
  id,
  program: { input, output },
  presentation,
});
