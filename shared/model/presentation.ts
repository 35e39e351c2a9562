// What an owner publishes beside the program, so that a client can pass a photo or a table and read a name.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { finite } from "../base/schema.ts";

const MAX_NAMES = 100_000;

// Names end up on clients' terminals, so they carry no control characters.
const name = v.pipe(
  v.string("must be a string"),
  v.regex(/^\P{Cc}{1,200}$/u, "must be 1 to 200 characters on one line"),
);
const names = v.pipe(
  v.array(name, "must be a list of names"),
  v.nonEmpty("is empty"),
  v.maxLength(MAX_NAMES, `has more than ${MAX_NAMES} names`),
);
const aboveZero = v.pipe(finite, v.gtValue(0, "must be above 0"));
const pixel = v.pipe(finite, v.minValue(0, "must be 0 to 255"), v.maxValue(255, "must be 0 to 255"));

function perChannel(value: v.GenericSchema<number>) {
  const message = "must be a number, or a list of one or three numbers";
  const list = v.pipe(
    v.array(value),
    v.check((values) => values.length === 1 || values.length === 3, message),
  );
  return v.union([value, list], message);
}

const ImageSchema = v.strictObject({
  /** `stretch` (the default), or `crop`, which keeps the proportions and cuts the edges that stick out. */
  resize: v.optional(v.picklist(["stretch", "crop"])),
  /** What shows through transparent pixels, from 0 to 255: a grey, or red, green and blue. White unless given. */
  background: v.optional(perChannel(pixel)),
  /** Uses 255 minus each pixel. */
  invert: v.optional(v.boolean()),
  /** Multiplies pixels of 0 to 255: 1/255 unless given. */
  scale: v.optional(aboveZero),
  /** Subtracted after `scale`: one number, or one per channel in the model's order. 0 unless given. */
  mean: v.optional(perChannel(finite)),
  /** Divides last: one number, or one per channel in the model's order. 1 unless given. */
  deviation: v.optional(perChannel(aboveZero)),
  /** The order of a colour model's channels: `RGB` unless given. */
  channelOrder: v.optional(v.picklist(["RGB", "BGR"])),
  /** Whether channels come first or last. Needed only where the input's shape does not tell. */
  layout: v.optional(v.picklist(["CHW", "HWC"])),
});

export const PresentationSchema = v.strictObject({
  /** A name for each class, in the order of the model's outputs. */
  classes: v.optional(names),
  /** A column name for each input value, by which a table's columns are found. */
  features: v.optional(
    v.pipe(
      names,
      v.check((features) => new Set(features).size === features.length, "names a column twice"),
    ),
  ),
  /** How a picture becomes the model's input. */
  image: v.optional(ImageSchema),
});
/** What an owner publishes beside a model, so that clients can pass a picture or a table and read a class's name. */
export type Presentation = v.InferOutput<typeof PresentationSchema>;

/** Checks an owner's settings. A misspelt key is refused, since ignoring it would change every answer. */
export function parsePresentation(value: unknown, what = "the presentation"): Presentation {
  if (Array.isArray(value) || Array.isArray((value as Presentation | null)?.image)) {
    throw new PrivateMdiError("bad-input", `${what}: found a list where an object with named settings belongs`);
  }
  const result = v.safeParse(PresentationSchema, value, { abortEarly: true, message: describe });
  if (result.success) return result.output;
  const [issue] = result.issues;
  throw new PrivateMdiError("bad-input", `${what}: ${JSON.stringify(v.getDotPath(issue) ?? "it")} ${issue.message}`);
}

function describe(issue: v.BaseIssue<unknown>): string {
  if (issue.expected !== "never") return `must be ${issue.expected ?? issue.type}, not ${issue.received}`;
  const keys = (schema: { entries: object }) => Object.keys(schema.entries).join(", ");
  return `is not a setting; there are ${keys(PresentationSchema)}, and inside image ${keys(ImageSchema)}`;
}
