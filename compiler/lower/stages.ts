import type { CircuitSpec } from "../../shared/model/circuits/catalogue.ts";
import type { Stage, StageWeights } from "../../shared/model/program.ts";
import type { View } from "../../shared/model/view.ts";
import type { Origin } from "../graph/node.ts";
import { checkLimit, MAX_STAGES } from "../limits.ts";
import type { Accumulator, Rounded } from "./accumulate.ts";
import type { Guard } from "./guards.ts";

/** What the owner may know about a stage. It is not published. */
export interface StageNote {
  /** The ONNX nodes that the stage computes. */
  nodes: Origin[];
  /** Integer steps of its output per real unit. Where channels differ, the coarsest. */
  scale: number;
}

export interface Draft {
  stage: Stage;
  weights?: StageWeights;
  note: StageNote;
  guard?: Guard;
}

/** The program's stages so far. Each method returns the tensor that it adds. */
export class Stages {
  readonly drafts: Draft[] = [];

  add(operands: View, circuit: CircuitSpec | undefined, note: StageNote, map?: Rounded): View {
    checkLimit("the number of stages", this.drafts.length + 1, MAX_STAGES, "use fewer layers, or a shorter sequence");
    const stage = { ...(map && { linear: map.linear }), operands, ...(circuit && { circuit }) };
    const nodes = [...new Set(note.nodes)].filter(({ op }) => op !== "Input");
    return { op: "tensor", id: this.drafts.push({ stage, weights: map?.weights, note: { ...note, nodes } }) };
  }

  guardLast(guard?: Guard): void {
    this.drafts[this.drafts.length - 1].guard = guard;
  }

  /** A stage has one private map, so all but the last get a stage of their own, with no circuit. */
  addSum(sum: Accumulator, circuit: CircuitSpec | undefined, note: StageNote, arrange = (view: View) => view): View {
    const last = sum.maps.at(-1);
    const products = sum.maps.map((map) => {
      const product: View = { op: "product" };
      return map.wrap(map === last ? product : this.add(product, undefined, { ...note, scale: sum.scale }, map));
    });
    const terms = [...products.map((of) => ({ of, factor: 1 })), ...sum.skips];
    const total: View = terms.length === 1 && terms[0].factor === 1 ? terms[0].of : { op: "sum", terms };
    return this.add(arrange(total), circuit, note, last);
  }
}
