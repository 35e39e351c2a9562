// The shapes of a file's inputs, with the axes that it leaves open filled in.
import { PrivateMdiError } from "../shared/base/errors.ts";
import { quoteList } from "../shared/base/format.ts";
import { showShape } from "./graph/tensor.ts";
import { badModel } from "./limits.ts";
import { ELEMENT, type ValueInfoProto } from "./onnx/schema.ts";
import { isNumeric } from "./onnx/tensor.ts";

/** One sample's shape, without a batch axis: for whichever inputs it fits, or for each by its name. */
export type GivenShapes = number[] | Record<string, number[]>;

interface Declared {
  name: string;
  /** A length, or for an open axis its name, which may be empty. */
  axes?: (number | string)[];
}

function declared({ name, type }: ValueInfoProto): Declared {
  if (!type?.tensor || !(isNumeric(type.tensor.element) || type.tensor.element === ELEMENT.string)) {
    badModel(`the input "${name}" is not a tensor of numbers or texts; export the model with an input for each column`);
  }
  return {
    name,
    axes: type.tensor.shape?.dims.map((axis) => (Number(axis.size) > 0 ? Number(axis.size) : (axis.name ?? ""))),
  };
}

const isOpen = (axis: number | string): axis is string => typeof axis === "string";

const fits = ({ axes }: Declared, sample: number[]): boolean =>
  !axes ||
  (axes.length === sample.length + 1 && sample.every((length, k) => isOpen(axes[k + 1]) || axes[k + 1] === length));

function refuse(why: string): never {
  throw new PrivateMdiError("bad-usage", why);
}

const problem = ({ name, axes }: Declared): string =>
  `the shape of the input "${name}" is ${axes ? `[${axes.map((axis) => (isOpen(axis) ? "?" : axis)).join(", ")}]` : "unknown"}`;

/** A recurrent layer may put time first, and its states put the layers first. The batch is then known by its name. */
function batchAxisOf({ axes = [] }: Declared, all: Declared[]): number {
  const leadsAnother = (axis: string): boolean =>
    all.some((other) => other.axes?.[0] === axis && other.axes.length > 1);
  const named = axes.findIndex((axis) => isOpen(axis) && /batch/i.test(axis));
  const shared = isOpen(axes[0]) ? 0 : axes.findIndex((axis) => isOpen(axis) && axis && leadsAnother(axis));
  return named < 0 ? Math.max(0, shared) : named;
}

const moved = <T>(axes: T[], from: number, to: number): T[] =>
  from === to ? axes : axes.toSpliced(from, 1).toSpliced(to, 0, axes[from]);

/** The sample shapes that were given for inputs, by their names. */
function assigned(inputs: Declared[], given: GivenShapes = {}): Map<string, number[]> {
  const misfit = (input: Declared, sample: number[]) =>
    refuse(`${problem(input)}, which a ${showShape(sample)} sample does not fit`);
  if (Array.isArray(given)) {
    const open = inputs.filter(({ axes }) => axes?.slice(1).some(isOpen) ?? true);
    const fitting = open.filter((input) => fits(input, given));
    if (open.length && !fitting.length) misfit(open[0], given);
    return new Map(fitting.map(({ name }) => [name, given]));
  }
  for (const [name, sample] of Object.entries(given)) {
    const input = inputs.find((each) => each.name === name);
    if (!input)
      refuse(`a shape is given for "${name}", but the inputs are ${quoteList(inputs.map((each) => each.name))}`);
    if (!fits(input, sample)) misfit(input, sample);
  }
  return new Map(Object.entries(given));
}

/** Each input's shape as the graph sees it. An open batch axis is 1, and open axes of one name have one length. */
export function inputShapes(infos: ValueInfoProto[], given?: GivenShapes): Map<string, number[]> {
  const asWritten = infos.map(declared);
  const batchAxes = asWritten.map((input) => batchAxisOf(input, asWritten));
  const inputs = asWritten.map(({ name, axes }, k) => ({ name, axes: axes && moved(axes, batchAxes[k], 0) }));
  const samples = assigned(inputs, given);
  const named = new Map<number | string, number>(
    inputs.flatMap(
      ({ name, axes }) => (axes && samples.get(name)?.map((length, k) => [axes[k + 1], length] as const)) ?? [],
    ),
  );
  named.delete("");
  const advice =
    inputs.length > 1
      ? (name: string) => `give the shape of one sample of it, as in --input-shape ${name}=12,8`
      : () => "give the shape of one sample";
  return new Map(
    inputs.map((input, k) => {
      const { name, axes } = input;
      const sample = samples.get(name) ?? axes?.slice(1).map((axis) => (isOpen(axis) ? named.get(axis) : axis));
      if (!sample?.every((length) => length !== undefined)) {
        refuse(`${problem(input)}; ${advice(name)}, or export with fixed sizes`);
      }
      const [batch = ""] = axes ?? [];
      return [name, axes?.length === 0 ? [] : moved([isOpen(batch) ? 1 : batch, ...sample], 0, batchAxes[k])];
    }),
  );
}
