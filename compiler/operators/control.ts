// Branches, loops and lists of tensors. They are all unrolled, so none may depend on the input's values.
import { range } from "../../shared/base/counting.ts";
import { concat, constant, isConstant, reshape, slice, type Tensor } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { ELEMENT, type GraphProto } from "../onnx/schema.ts";
import { axisIn, type Call, isLabel, labelPosition, type Value } from "./call.ts";

/** A list is what ONNX calls a sequence. Only the operators in this file read one. */
export type Carried = Value | Tensor[];

export interface Flow {
  /** The call's operands, with the lists that it does not show. */
  operands: (Carried | undefined)[];
  run(graph: GraphProto, inputs: Carried[]): Carried[];
}

const graphOf = (call: Call, name: string): GraphProto => call.attribute(name)?.g ?? badModel(`its ${name} is missing`);
const whole = (value: number, type: number = ELEMENT.int64): Tensor => constant([value], [], type);

function asTensor(value: Carried | undefined): Tensor {
  if (!value || Array.isArray(value)) return badModel("a tensor is missing");
  return isLabel(value) ? labelPosition(value) : value;
}

function stacked(parts: Tensor[], given: number): Tensor {
  if (!parts.length) badModel("it gives an empty tensor");
  const axis = axisIn(parts[0].shape.length + 1, given);
  return concat(
    parts.map((part) => reshape(part, part.shape.toSpliced(axis, 0, 1))),
    axis,
  );
}

const unstacked = (x: Tensor, axis: number): Tensor[] =>
  range(0, x.shape[axis]).map((at) => reshape(slice(x, axis, at, 1), x.shape.toSpliced(axis, 1)));

function loop(call: Call, { operands, run }: Flow): Carried[] {
  const body = graphOf(call, "body");
  const most = call.has(0) ? call.constant(0).data[0] : Infinity;
  let states = operands.slice(2).map((state) => state ?? badModel("an initial value is missing"));
  const rounds: Carried[][] = [];
  for (let goes = !call.has(1) || call.constant(1).data[0]; goes && rounds.length < most; ) {
    const [again, ...results] = run(body, [whole(rounds.length), whole(1, ELEMENT.bool), ...states]);
    states = results.splice(0, states.length);
    rounds.push(results);
    if (!call.has(1)) continue;
    const condition = asTensor(again);
    if (!isConstant(condition)) badModel("when it stops depends on the input; loop a fixed number of times");
    goes = condition.data[0];
  }
  const collected = range(0, body.outputs.length - 1 - states.length).map((k) => rounds.map((all) => asTensor(all[k])));
  return [...states, ...collected.map((parts) => stacked(parts, 0))];
}

function scan(call: Call, { run }: Flow): Carried[] {
  if (call.context.opset < 9) badModel("it is the Scan of opset 8; export with a later opset");
  const [body, given] = [graphOf(call, "body"), call.tensors()];
  const kept = given.length - call.number("num_scan_inputs");
  const setting = (name: string, k: number): number => call.list(name)?.[k] ?? 0;
  const sequences = given.slice(kept).map((x, k) => {
    const items = unstacked(x, axisIn(x.shape.length, setting("scan_input_axes", k)));
    return setting("scan_input_directions", k) ? items.reverse() : items;
  });
  let states: Carried[] = given.slice(0, kept);
  const rounds = sequences[0].map((_, t) => {
    const results = run(body, [...states, ...sequences.map((items) => items[t])]);
    states = results.splice(0, kept);
    return results;
  });
  const outputs = range(0, body.outputs.length - kept).map((k) => {
    const parts = rounds.map((all) => asTensor(all[k]));
    return stacked(setting("scan_output_directions", k) ? parts.reverse() : parts, setting("scan_output_axes", k));
  });
  return [...states, ...outputs];
}

function splitToList(call: Call): Tensor[] {
  const x = call.tensor(0);
  const axis = axisIn(x.shape.length, call.number("axis", 0));
  if (!call.has(1) && !call.number("keepdims", 1)) return unstacked(x, axis);
  const { shape, data } = call.has(1) ? call.constant(1) : constant([1], []);
  const parts: Tensor[] = [];
  for (let start = 0; shape.length ? parts.length < data.length : start < x.shape[axis]; ) {
    const size = shape.length ? data[parts.length] : Math.min(Math.max(1, data[0]), x.shape[axis] - start);
    parts.push(slice(x, axis, start, size));
    start += size;
  }
  return parts;
}

const listOf = ({ operands: [list] }: Flow): Tensor[] => (Array.isArray(list) ? list : badModel("its list is missing"));

export const CONTROL = new Map<string, (call: Call, flow: Flow) => Carried[]>(
  Object.entries({
    If: (call, { run }) => run(graphOf(call, call.constant(0).data[0] ? "then_branch" : "else_branch"), []),
    Loop: loop,
    Scan: scan,
    SequenceEmpty: () => [[]],
    SequenceConstruct: (call) => [call.tensors()],
    SplitToSequence: (call) => [splitToList(call)],
    SequenceInsert: (call, flow) => [listOf(flow).toSpliced(call.list("", 2)?.[0] ?? Infinity, 0, call.tensor(1))],
    SequenceAt: (call, flow) => [listOf(flow).at(call.constant(1).data[0]) ?? badModel("its list is too short")],
    SequenceLength: (_, flow) => [whole(listOf(flow).length)],
    ConcatFromSequence(call, flow) {
      const [parts, axis] = [listOf(flow), call.number("axis")];
      return [call.number("new_axis", 0) ? stacked(parts, axis) : concat(parts, axisIn(parts[0].shape.length, axis))];
    },
  } satisfies Record<string, (call: Call, flow: Flow) => Carried[]>),
);
