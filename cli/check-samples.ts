import { checkInRange } from "../inputs/range.ts";
import type { Sample } from "../inputs/samples.ts";
import { rounded } from "../shared/base/format.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { inputFeature } from "../shared/model/encoding.ts";
import { imageShape } from "../shared/model/picture.ts";
import { note } from "./terminal.ts";

export const accepted = (samples: Sample[]): Sample[] => samples.filter(({ refusal }) => !refusal);

/** `checkInRange`, and a warning where the samples seem to lack the model's preprocessing. */
export function checkSamples(
  model: Pick<Descriptor, "program" | "presentation">,
  samples: Sample[],
  keepGoing?: boolean,
): void {
  const { program, presentation } = model;
  checkInRange(program.input, samples, presentation.features, keepGoing);
  // Pixels scaled to 0..1 are inside the range of a model that wants them otherwise, and get a wrong answer.
  const { min, max } = inputFeature(program.input, 0);
  const unscaled =
    !presentation.image &&
    !program.input.codes &&
    imageShape(program.input.shape, presentation) &&
    (min < -1 || max > 2.5);
  if (unscaled && samples.every(({ values }) => values.every((value) => value >= 0 && value <= 1))) {
    note(
      `warning: these inputs lie within 0 to 1, as pictures do by default, but the model takes ${rounded(min)} to ` +
        `${rounded(max)}. It probably needs its own preprocessing, which the owner gives with --presentation.`,
    );
  }
}
