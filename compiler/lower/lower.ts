// Walks the graph and turns it into stages. A form is carried along until something forces it through a circuit.
import { children, type View } from "../../shared/model/view.ts";
import { FEW_SAMPLES, type Seen } from "../calibrate.ts";
import { tapsOf } from "../graph/convolve.ts";
import type { Graph, Node, NodeOf } from "../graph/node.ts";
import { filled, isZero, peak } from "../graph/reals.ts";
import { signedBits } from "./accumulate.ts";
import { positionOfLargest } from "./argmax.ts";
import { clip, prelu, product, type Setting } from "./circuits.ts";
import { channelGains, type Form, type Held, moved, pooled, runGains, scaled, summed } from "./form.ts";
import { convolved } from "./layers.ts";
import { rounded } from "./levels.ts";
import { MAX_FREE_POOL } from "./lookahead.ts";
import { matrixProduct } from "./matmul.ts";
import { curve } from "./tables.ts";
import { codedForm, roughSteps, wholeSteps } from "./words.ts";

/** Beyond these a form is computed into a tensor, so that the program stays small. */
const MAX_TERMS = 8;
const MAX_VIEW_STEPS = 48;

const stepsIn = (view: View): number => children(view).reduce((count, child) => count + stepsIn(child), 1);

export class Lowering {
  /** The form of each node that came straight out of a circuit, to compare with the float model. */
  readonly results = new Map<Node, Form>();
  readonly #setting: Setting;
  /** Nodes whose integers have more bits than a layer's weights can spare, for the sake of another reader. */
  readonly #wide = new Set<Node>();
  readonly #forms = new Map<Node, Form>();

  constructor(setting: Setting) {
    this.#setting = setting;
  }

  /** The form of the graph's last node. */
  run(graph: Graph, input: Form): Form {
    const { lookahead } = this.#setting;
    for (const node of graph) {
      const form = node.kind === "input" ? this.#result(node, input) : this.#lower(node);
      this.#forms.set(node, { ...form, held: form.held.map((term) => this.#shortened(term)) });
      const carried = !this.results.has(node) && node.inputs.some((read) => this.#wide.has(read));
      const fresh = node.kind === "input" || this.results.has(node);
      if (carried || (fresh && lookahead.width(node) > lookahead.balancedWidth(node) + 1)) this.#wide.add(node);
      if (form.pending.length) this.#wide.delete(node);
      const shared = form.pending.length > 0 && lookahead.readers(node).length > 1;
      if (shared || form.held.length + form.pending.length > MAX_TERMS) this.#settle(node);
      for (const read of node.inputs) if (lookahead.readers(read).at(-1) === node) this.#forms.delete(read);
    }
    return this.#form(graph[graph.length - 1]);
  }

  #form(node: Node): Form {
    return this.#forms.get(node) as Form;
  }

  #shortened(term: Held): Held {
    if (stepsIn(term.view) <= MAX_VIEW_STEPS) return term;
    return { ...term, view: this.#setting.stages.add(term.view, undefined, { nodes: [], scale: 1 / peak(term.gain) }) };
  }

  /** Records a form that is fresh from a circuit or from the client, and attaches its integers' mean in calibration. */
  #result(node: Node, form: Form): Form {
    if (node.kind !== "input") this.results.set(node, form);
    const { total, samples } = this.#setting.statistics.get(node) as Seen;
    if (samples < FEW_SAMPLES / 2 || form.held.length > 1) return form;
    const [term] = form.held;
    const mean = total.map((sum, i) => (sum / samples - form.offset[i]) / (term.gain[i] || Infinity));
    return { ...form, held: [{ ...term, mean }] };
  }

  /** Passes a node through a rescaling circuit. With `evenly`, all of its elements come out at one scale. */
  #settle(node: Node, form = this.#form(node), evenly = false): Form {
    const settled = this.#result(node, clip(this.#setting, node, form, { range: [-Infinity, Infinity], evenly }));
    this.#forms.set(node, settled);
    return settled;
  }

  /** Takes a step on a node's form, after a circuit if it cannot be taken at once. */
  #step(input: Node, step: (form: Form) => Form | undefined): Form {
    return step(this.#form(input)) ?? (step(this.#settle(input, this.#form(input), true)) as Form);
  }

  /** A layer on a narrower copy of a wide node, which its other readers keep. */
  #narrowed(node: Node, layer: (form: Form) => Form | undefined): Form | undefined {
    const form = this.#form(node);
    const width = this.#setting.lookahead.balancedWidth(node);
    const spared =
      form.held.every((term) => signedBits(term) <= width + 4) || this.#setting.lookahead.needs.exact.has(node);
    if (!this.#wide.has(node) || spared) return undefined;
    const cut = (evenly: boolean) => clip(this.#setting, node, form, { range: [-Infinity, Infinity], width, evenly });
    return layer(cut(!layer(form)));
  }

  #lower(node: Exclude<Node, { kind: "input" }>): Form {
    const [input] = node.inputs;
    const named = (form: Form): Form => ({ ...form, origins: [...new Set([...form.origins, ...node.origins])] });
    switch (node.kind) {
      case "move":
        return named(this.#move(node));
      case "add":
        return named(summed(this.#form(input), this.#form(node.inputs[1])));
      case "conv": {
        const layer = (form: Form) => convolved(form, node, this.#setting.lookahead.spareBits(node));
        return named(this.#narrowed(input, layer) ?? this.#step(input, layer));
      }
      case "affine":
        return named(
          this.#step(input, (form) => {
            const result = scaled(form, node.gain, node.offset);
            if (node.trained) result.held = result.held.map((term) => ({ ...term, secret: true }));
            return result.pending.every(channelGains) ? result : undefined;
          }),
        );
      case "sum-pool": {
        const fitting = (sums?: Form) => (sums?.held.every((term) => signedBits(term) <= 32) ? sums : undefined);
        const sums = named(this.#step(input, (form) => fitting(pooled(form, node.window))));
        return tapsOf(node.window) > MAX_FREE_POOL ? this.#settle(node, sums) : sums;
      }
      case "multiply": {
        const factors = node.inputs.map((factor) => this.#factor(factor));
        const { form, loose } = product(this.#setting, node, factors);
        // A wide product leaves no bits for the multipliers that would even its gains.
        const evenly = signedBits(form.held[0]) <= this.#setting.bits - 8;
        return loose ? this.#settle(node, { ...form, origins: node.origins }, evenly) : this.#result(node, form);
      }
      case "matmul": {
        const factors = node.inputs.map((factor) => this.#matrix(factor));
        return this.#settle(node, matrixProduct(this.#setting.stages, node, factors), true);
      }
      case "coded":
        return codedForm(this.#setting.input, node);
      case "steps": {
        if (node.bits) return wholeSteps(this.#setting, node, this.#form(input), node.bits);
        return roughSteps(
          this.#setting,
          node,
          this.#step(input, (form) => convolved(form, { ...node, kind: "conv" }, 0)),
        );
      }
      case "argmax":
        return positionOfLargest(this.#setting, node, named(this.#form(input)));
      case "prelu":
        return this.#result(node, prelu(this.#setting, node, named(this.#form(input))));
      case "activation":
        return this.#result(node, this.#activate(node, named(this.#form(input))));
    }
  }

  #activate(node: NodeOf<"activation">, form: Form): Form {
    const setting = this.#setting;
    const { clip: range, levels, trusted } = node.activation;
    if (levels) return rounded(setting, node, form, levels);
    // A circuit meets an upper bound by its choice of scale, at which whole numbers would not stay exact.
    const needsTable = !range || (setting.lookahead.needs.exact.has(node) && range[1] < Infinity && !trusted);
    return needsTable ? curve(setting, node, form) : clip(setting, node, form, { range, trusted, pool: node.pool });
  }

  /** Pending maps pass through a move only if each element still has a bias of its own. */
  #move(node: NodeOf<"move">): Form {
    const waiting = node.inputs.filter((input) => this.#form(input).pending.length > 0);
    const passes = waiting.length === node.inputs.length && picksEachOnce(node);
    if (!passes) for (const input of waiting) this.#settle(input);
    const parts = node.inputs.map((input) => this.#form(input));
    return moved(node, parts);
  }

  /** A node as one narrow integer tensor with no offset. */
  #factor(node: Node): Form {
    const form = this.#form(node);
    const { held, pending, offset } = form;
    const plain = held.length === 1 && !pending.length && isZero(offset);
    const { bits, lookahead } = this.#setting;
    const most = this.#wide.has(node) ? bits - 5 : Math.max(bits / 2 + 4, lookahead.width(node) + 3);
    return plain && signedBits(held[0]) <= most ? form : this.#settle(node);
  }

  /** Likewise, with one gain throughout, since the sums of its products leave no bits for a multiplier. */
  #matrix(node: Node): Form {
    const form = this.#form(node);
    const { held, pending, offset } = form;
    const plain = held.length === 1 && !pending.length && isZero(offset) && runGains(held[0], node.size);
    const narrow = plain && signedBits(held[0]) <= this.#setting.lookahead.width(node) + 3;
    return narrow ? form : this.#settle(node, form, true);
  }
}

function picksEachOnce({ picks, inputs }: NodeOf<"move">): boolean {
  const taken = filled(
    inputs.reduce((size, input) => size + input.size, 1),
    0,
  );
  return picks.every((at) => at > 0 && taken[at]++ === 0);
}
