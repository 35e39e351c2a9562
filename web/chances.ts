// Whether an answer's values are class scores, and if so which probabilities they stand for.
import { total } from "../shared/base/counting.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { type Answer, type LabelSpec, namingOf, type Part } from "../shared/model/outputs.ts";
import { imageShape } from "../shared/model/picture.ts";
import { applyTail, type TailStep } from "../shared/model/tail.ts";

/** Fixed point leaves the sum of a model's own probabilities this near to 1. */
const SUM_TOLERANCE = 0.005;
const SCORES_NAME = /logit|prob|class/i;

export interface Chances {
  /** The output that holds the scores. */
  part: string;
  /**
   * `given`: the model's own probabilities, of which one class is right. `separate`: its own, and any number of classes
   * may be right. `softmax` and `sigmoid`: worked out here from raw scores. `margins`: there are none to be had.
   */
  how: "given" | "separate" | "softmax" | "sigmoid" | "margins";
  /** Best first. A score is left out where it is the probability. */
  classes: { index: number; chance?: number; score?: number }[];
  /** A bare list of values may as well be a regression's, though seldom in a model that takes pictures. */
  classifier: "surely" | "likely" | "perhaps";
}

type Model = Pick<Descriptor, "program" | "presentation">;

const sumToOne = (values: number[]): boolean =>
  values.every((value) => value >= -SUM_TOLERANCE) && Math.abs(total(values) - 1) <= SUM_TOLERANCE;

function ranked(chances?: number[], scores?: number[]): Chances["classes"] {
  const values = scores ?? chances ?? [];
  const order = [...values.keys()].sort((a, b) => values[b] - values[a]);
  return order.map((index) => ({ index, chance: chances?.[index], score: scores?.[index] }));
}

/** `steps` are the model's last, which the client has applied already. */
function interpret(
  values: number[],
  part: Part,
  steps: TailStep["op"][],
  label: LabelSpec,
): Pick<Chances, "how" | "classes"> | undefined {
  const [last, before] = steps.toReversed();
  if (values.length === 1) return { how: "given", classes: ranked([1 - values[0], values[0]]) };
  if (last === "log-softmax" || (last === "log" && ["softmax", "sigmoid"].includes(before))) {
    const how = last === "log" && before === "sigmoid" ? "separate" : "given";
    return { how, classes: ranked(values.map(Math.exp), values) };
  }
  // Separate probabilities often add up to 1 by chance.
  if (last === "sigmoid" && label.name === undefined) return { how: "separate", classes: ranked(values) };
  if (sumToOne(values)) return { how: "given", classes: ranked(values) };
  if (last === "sigmoid" || part.kind === "probability") return { how: "separate", classes: ranked(values) };
  // Exporters of SVMs and the like put margins beside the label, and even call them probabilities.
  if (label.name !== undefined && !/logit/i.test(part.name))
    return { how: "margins", classes: ranked(undefined, values) };
  if (last) return undefined;
  const chances = applyTail([{ op: "softmax", length: values.length, stride: 1 }], values);
  return { how: "softmax", classes: ranked(chances, values) };
}

/** Gives nothing for a regression, nor for a label-only model. */
export function chancesIn({ outputs }: Pick<Answer, "outputs">, { program, presentation }: Model): Chances | undefined {
  const { parts, labels } = namingOf(program.output);
  const [label] = labels;
  const valuesOf = ({ name }: Part): number[] => outputs[name] as number[];
  const named = (presentation.classes ?? label?.classes)?.length;
  if (!label) {
    // One raw score with two names may be a logit, but the answer has no class, so it stays a value first.
    const values = parts.length === 1 && named === 2 ? valuesOf(parts[0]) : [];
    if (values.length !== 1 || parts[0].kind || program.output.tail?.length) return undefined;
    const chances = applyTail([{ op: "sigmoid" }], [-values[0], values[0]]);
    return { part: parts[0].name, how: "sigmoid", classes: ranked(chances), classifier: "perhaps" };
  }

  // An SVM chooses its label by votes, and may give probabilities beside it.
  const holdsChances = (each: Part): boolean => valuesOf(each).length === named && sumToOne(valuesOf(each));
  const part = label.of === undefined ? parts.find(holdsChances) : parts[label.of];
  if (!part || label.lowest || part.shape.filter((length) => length > 1).length > 1) return undefined;
  const steps = [...(program.output.tail ?? []), ...(part.tail ?? [])].map(({ op }) => op);
  const found = interpret(valuesOf(part), part, steps, label);
  const saysSo =
    named !== undefined ||
    label.name !== undefined ||
    parts.length > 1 ||
    SCORES_NAME.test(part.name) ||
    steps.some((op) => ["softmax", "log-softmax", "sigmoid"].includes(op));
  const takesPictures = !program.input.codes && imageShape(program.input.shape, presentation);
  return found && { part: part.name, ...found, classifier: saysSo ? "surely" : takesPictures ? "likely" : "perhaps" };
}
