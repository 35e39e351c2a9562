// Computes the guards privately, for an owner who wants clients told when an answer is clipped.
import type { Program, Stage } from "../../shared/model/program.ts";
import { stageSizes } from "../../shared/model/program.ts";
import { type Source, type View, withSources } from "../../shared/model/view.ts";
import { checkLimit, MAX_STAGES } from "../limits.ts";
import { blocks } from "../operators/window.ts";
import type { Draft } from "./stages.ts";

/** Flags stay live until they are counted, so they are counted once there are this many, or from this many stages. */
const [MAX_WAITING_FLAGS, MAX_WAITING_STAGES] = [4096, 16];
const SUM_RUN = 64;

const totalOf = (of: View, size: number): View =>
  size === 1
    ? of
    : totalOf(
        { op: "sum-pool", of, rows: blocks(1), columns: blocks(size, Math.min(size, SUM_RUN)) },
        Math.ceil(size / SUM_RUN),
      );

/**
 * The stages of `program`, with one more output word: 1 if any guard trips. The count of flags exists only as shares,
 * and a last circuit turns it into that bit.
 */
export function withMark(drafts: Draft[], program: Program): Draft[] {
  const marked: Draft[] = [];
  const add = (stage: Stage, rest: Partial<Draft> = {}): View => {
    checkLimit("the number of stages, with those that report clipping,", marked.length + 1, MAX_STAGES);
    return { op: "tensor", id: marked.push({ note: { nodes: [], scale: 1 }, ...rest, stage }) };
  };
  const tensors: View[] = [{ op: "tensor", id: 0 }];
  let [counts, waiting]: [View[], number] = [[], 0];
  const count = (): View => ({ op: "sum", terms: counts.map((of) => ({ of, factor: 1 })) });

  for (const [index, { stage, weights, note, guard }] of drafts.entries()) {
    let product: View = { op: "product" };
    const moved = (view: View): View =>
      withSources(view, (source: Source) => (source.op === "tensor" ? tensors[source.id] : product));
    const linear = stage.linear && { ...stage.linear, input: moved(stage.linear.input) };
    // Only its own stage can read a product, and here two circuits need it.
    const apart = linear && guard?.reads === "operands";
    if (apart) product = add({ linear, operands: product }, { weights });
    const operands = moved(stage.operands);
    const own = { ...(linear && !apart && { linear }), operands, ...(stage.circuit && { circuit: stage.circuit }) };
    const output = add(own, { note, guard, weights: apart ? undefined : weights });
    tensors.push(output);
    if (!guard) continue;

    const { reads, ...spec } = guard;
    const flags = add({ operands: reads === "output" ? output : operands, circuit: { kind: "outside", ...spec } });
    const size = stageSizes(program)[index][reads === "output" ? "outputs" : "lanes"];
    counts.push(totalOf(flags, size));
    waiting += size;
    if (waiting > MAX_WAITING_FLAGS || counts.length > MAX_WAITING_STAGES) {
      [counts, waiting] = [[add({ operands: count() })], 0];
    }
  }
  const mark = add({ operands: count(), circuit: { kind: "outside", bits: 32, shift: 0, spans: [[0, 0]] } });
  add({ operands: { op: "concat", parts: [tensors[drafts.length], mark], outer: 1 } });
  return marked;
}
