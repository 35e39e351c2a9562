// All that a client needs to encode inputs and to read answers. It says nothing of the layers between them.
import * as v from "valibot";
import { IdSchema, NameSchema } from "../base/names.ts";
import { checkVersion, integer, parse } from "../base/schema.ts";
import { checkSampleSpec } from "./codes.ts";
import { InputSpecSchema, OutputSpecSchema } from "./encoding.ts";
import { checkOutputs } from "./outputs.ts";
import { PresentationSchema } from "./presentation.ts";
import { PROGRAM_VERSIONS } from "./program-version.ts";
import { MAX_ROWS } from "./settings.ts";

export const EndsSchema = v.object({
  version: v.picklist(PROGRAM_VERSIONS),
  input: InputSpecSchema,
  output: OutputSpecSchema,
});

function parseEnds(value: unknown): v.InferOutput<typeof EndsSchema> {
  checkVersion(value, PROGRAM_VERSIONS, "the program");
  const ends = parse(EndsSchema, value, "the program");
  checkSampleSpec(ends.input);
  checkOutputs(ends.output);
  return ends;
}

/** A program without its stages. */
export const CheckedEnds = v.pipe(v.unknown(), v.transform(parseEnds));

export const RowsSchema = integer(1, MAX_ROWS);

/** Marks a version whose program is that of version `of`, widened to several rows. `ends` are those of one row. */
export const BatchSchema = v.optional(v.object({ rows: RowsSchema, of: IdSchema, ends: CheckedEnds }));

export const DescriptorSchema = v.object({
  name: NameSchema,
  id: IdSchema,
  program: CheckedEnds,
  presentation: PresentationSchema,
  batch: BatchSchema,
});
/** A `PublishedModel` is one too. */
export type Descriptor = v.InferOutput<typeof DescriptorSchema>;

export function descriptorOf({ name, id, program, presentation, batch }: Descriptor): Descriptor {
  const { version, input, output } = program;
  return { name, id, program: { version, input, output }, presentation, ...(batch && { batch }) };
}

/** How many inputs one of a version's slots answers. */
export const rowsOf = ({ batch }: Pick<Descriptor, "batch">): number => batch?.rows ?? 1;
