// From what a user passes to the words that are masked, for either kind of model. Whether a request is made must not
// depend on the input: a cloud could narrow a range version by version, and read a value from what the client does.
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { encodedSize } from "../shared/model/codes.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { encodeInput } from "../shared/model/encoding.ts";
import { type Picture, pictureToInput } from "../shared/model/picture.ts";

/** One sample, flattened and in the model's own units; or a picture, for the owner's preprocessing. */
export type Input = ArrayLike<number> | Picture;

/** An input that was outside the range of the version that answered. To every role it looked like any other. */
export class CoveredRefusal extends PrivateMdiError {}

/** Two versions for which this is equal take the same inputs, so one can serve in place of the other. */
export const inputMeaning = ({ program, presentation }: Descriptor): string =>
  JSON.stringify([program.input.shape, presentation.image, presentation.features]);

export function checkSameInputs(next: Descriptor, known: Descriptor): void {
  if (inputMeaning(next) !== inputMeaning(known)) {
    throw new PrivateMdiError("bad-usage", `a new version of ${next.name} takes different inputs; connect again`);
  }
}

/** The sample's values. `connected` is the version that was current on connecting, and `latest` the last one seen. */
export function valuesOf(input: Input, connected: Descriptor, latest: Descriptor): ArrayLike<number> {
  if (typeof input !== "object" || input === null || !("length" in input || "rgba" in input)) {
    throw new PrivateMdiError("bad-input", "the input is neither numbers nor a picture with width, height and rgba");
  }
  const values = "rgba" in input ? pictureToInput(input, latest.program.input.shape, latest.presentation) : input;
  // The cloud can notice a refusal here, so the only range that causes one is that which it gave before any input.
  const spec = connected.program.input;
  encodeInput(latest.id === connected.id ? spec : { ...spec, min: -Infinity, max: Infinity }, values);
  return values;
}

/** An input that the version refuses is replaced by zeros. The refusal is to be thrown once they have been answered. */
export function encodeOrBlank(
  { id, program }: Descriptor,
  values: ArrayLike<number>,
): { words: Uint32Array; refusal?: CoveredRefusal } {
  try {
    return { words: encodeInput(program.input, values) };
  } catch (error) {
    if (!hasCode(error, "bad-input")) throw error;
    const why = `That is the range of version ${id}, whose ticket was spent so that the cloud cannot tell`;
    const refusal = new CoveredRefusal("bad-input", `${error.message}. ${why}`);
    return { words: new Uint32Array(encodedSize(program.input)), refusal };
  }
}
