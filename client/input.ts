// From what a user passes to the words that are masked, for either kind of model. Whether a request is made must not
// depend on the input: a cloud could narrow a range version by version, and read a value from what the client does.
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { encodedSize } from "../shared/model/codes.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { encodeInput } from "../shared/model/encoding.ts";
import { featureNames, type NamedInput, toSample, type Value } from "../shared/model/fields.ts";
import { type Picture, pictureToInput } from "../shared/model/picture.ts";

/**
 * One sample in the model's own units: its values in order, or an object with a value for each feature or input. Or a
 * picture, for the owner's preprocessing.
 */
export type Input = ArrayLike<Value> | NamedInput | Picture;

/** An input that was outside the range of the version that answered. To every role it looked like any other. */
export class CoveredRefusal extends PrivateMdiError {}

function inputMeaning({ program: { input }, presentation }: Descriptor): string[] {
  const texts = input.codes?.flatMap((code) => (code.kind === "text" ? [[code.at, code.values]] : [])) ?? [];
  const names = [featureNames(input), input.parts?.length === 1 ? undefined : input.parts];
  return [[input.shape, presentation.image, presentation.features, texts], ...names].map((each) =>
    JSON.stringify(each),
  );
}

/** Whether one version can serve in place of the other. Names that only one of them has tell nothing. */
export function takeSameInputs(a: Descriptor, b: Descriptor): boolean {
  const other = inputMeaning(b);
  return inputMeaning(a).every((meaning, k) => !meaning || !other[k] || meaning === other[k]);
}

export function checkSameInputs(next: Descriptor, known: Descriptor): void {
  if (!takeSameInputs(next, known)) {
    throw new PrivateMdiError("bad-usage", `a new version of ${next.name} takes different inputs; connect again`);
  }
}

export const isPicture = (input: object): input is Picture => "rgba" in input && typeof input.rgba === "object";

/** The sample's values. `connected` is the version that was current on connecting, and `latest` the last one seen. */
export function valuesOf(input: Input, connected: Descriptor, latest: Descriptor): ArrayLike<number> {
  if (typeof input !== "object" || input === null) {
    throw new PrivateMdiError(
      "bad-input",
      "the input is not a list of values, an object with named ones, or a picture",
    );
  }
  const [spec, { features }] = [connected.program.input, connected.presentation];
  const values = isPicture(input)
    ? pictureToInput(input, spec.shape, latest.presentation)
    : toSample(spec, input, features);
  // The cloud can notice a refusal here, so the only range that causes one is that which it gave before any input.
  encodeInput(latest.id === connected.id ? spec : { ...spec, min: -Infinity, max: Infinity }, values, features);
  return values;
}

/** An input that the version refuses is replaced by zeros. The refusal is to be thrown once they have been answered. */
export function encodeOrBlank(
  { id, program, presentation }: Descriptor,
  values: ArrayLike<number>,
): { words: Uint32Array; refusal?: CoveredRefusal } {
  try {
    return { words: encodeInput(program.input, values, presentation.features) };
  } catch (error) {
    if (!hasCode(error, "bad-input")) throw error;
    const why = `That is the range of version ${id}, whose ticket was spent so that the cloud cannot tell`;
    const refusal = new CoveredRefusal("bad-input", `${error.message}. ${why}`);
    return { words: new Uint32Array(encodedSize(program.input)), refusal };
  }
}
