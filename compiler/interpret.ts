// Walks the ONNX nodes, folding constants and building the compiler's graph.
import { hasCode, messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { multiplyAdds } from "../shared/model/conv.ts";
import { describe, type Node, type Origin } from "./graph/node.ts";
import { type Constant, isConstant } from "./graph/tensor.ts";
import { badModel, checkLimit, MAX_CONSTANTS, MAX_INTERMEDIATES, MAX_MULTIPLY_ADDS, MAX_NODES } from "./limits.ts";
import { isStandardDomain, neededInOrder, nodeName, type OnnxFile } from "./onnx/read.ts";
import type { FunctionProto, GraphProto, NodeProto, TensorProto } from "./onnx/schema.ts";
import { type ReadExternal, readTensor } from "./onnx/tensor.ts";
import { Call, type Context, isLabel, type Value } from "./operators/call.ts";
import { operatorFor } from "./operators/table.ts";

const MAX_NESTING = 32;

/** Stands for the outputs of a refused node, so that the walk can go on and find the other refusals. */
const REFUSED = Symbol("refused");
type Binding = Value | typeof REFUSED | undefined;
type Scope = (name: string) => Binding;

export class Interpreter {
  /** In order of execution. */
  readonly nodes = new Set<Node>();
  readonly #file: OnnxFile;
  readonly #context: Context;
  readonly #readExternal?: ReadExternal;
  readonly #refusals = new Map<string, Origin[]>();
  readonly #counted = new WeakSet<object>();
  #onlyLimits = true;
  #constants = 0;
  #intermediates = 0;
  #multiplyAdds = 0;
  #calls = 0;

  constructor(file: OnnxFile, context: Context, readExternal?: ReadExternal) {
    this.#file = file;
    this.#context = context;
    this.#readExternal = readExternal;
  }

  /** The graph's outputs. Throws one error that names every node that cannot be compiled. */
  run(inputs: Map<string, Value>): Value[] {
    for (const [name, value] of inputs) this.record(value, { name, op: "Input" });
    const outputs = this.#runGraph(this.#file.graph, (name) => inputs.get(name), 0);
    if (!this.#refusals.size) return outputs as Value[];
    const lines = [...this.#refusals].map(([why, origins]) => `\n  ${origins.map(describe).join(", ")}: ${why}`);
    throw new PrivateMdiError(
      this.#onlyLimits ? "over-limit" : "bad-model",
      `the model has nodes that cannot be compiled:${lines.join("")}`,
    );
  }

  /** Adds the nodes that are new behind `value`. */
  record(value: Value, origin?: Origin): void {
    const add = (node: Node): void => {
      if (this.nodes.has(node)) return;
      for (const earlier of [...node.inputs, ...(node.tail ? [node.tail.of] : [])]) add(earlier);
      if (origin) node.origins.push(origin);
      this.nodes.add(node);
      this.#intermediates += node.size;
      checkLimit("the number of intermediate values", this.#intermediates, MAX_INTERMEDIATES);
      this.#multiplyAdds += node.kind === "conv" ? multiplyAdds(node.conv) : 0;
      checkLimit("the number of multiply-adds", this.#multiplyAdds, MAX_MULTIPLY_ADDS);
    };
    const tensor = isLabel(value) ? value.scores : value;
    if (!isConstant(tensor)) add(tensor.node);
    else if (!this.#counted.has(tensor.data)) {
      this.#counted.add(tensor.data);
      this.#constants += tensor.data.length;
      checkLimit("the number of values in constants", this.#constants, MAX_CONSTANTS);
    }
  }

  #read(tensor: TensorProto): Constant {
    const value = readTensor(tensor, this.#readExternal);
    this.record(value);
    return value;
  }

  #runGraph(graph: GraphProto, outer: Scope, depth: number): Binding[] {
    const outputs = graph.outputs.map(({ name }) => name);
    return this.#runNodes(graph.nodes, graph.initializers, outputs, outer, depth);
  }

  #runNodes(nodes: NodeProto[], weights: TensorProto[], outputs: string[], outer: Scope, depth: number): Binding[] {
    checkLimit("the depth of nested functions and branches", depth, MAX_NESTING);
    const stored = new Map(weights.map((tensor) => [tensor.name, tensor]));
    const bindings = new Map<string, Binding>();
    const scope: Scope = (name) => {
      const tensor = stored.get(name);
      if (tensor && !bindings.has(name)) bindings.set(name, this.#read(tensor));
      return bindings.get(name) ?? outer(name);
    };
    for (const node of neededInOrder(nodes, outputs)) {
      checkLimit("the number of nodes", ++this.#calls, MAX_NODES);
      const results = this.#runNode(node, scope, depth);
      for (const [k, name] of node.outputs.entries()) {
        const missing = k >= results.length && name && isRead(name, nodes, outputs);
        if (missing) this.#refuse(node, `its output ${k + 1} is not supported; export the model without it`);
        bindings.set(name, missing ? REFUSED : results[k]);
      }
    }
    return outputs.map((name) => scope(name) ?? badModel(`nothing computes the output "${name}"`));
  }

  #runNode(node: NodeProto, scope: Scope, depth: number): Binding[] {
    const operands = node.inputs.map((name) => (name ? scope(name) : undefined));
    const body = this.#file.functions.find(({ name, domain }) => name === node.op && domain === node.domain);
    if (body) return this.#runFunction(body, node, operands, depth);
    const refused = node.outputs.map((): Binding => REFUSED);
    const stored = node.op === "Constant" && node.attributes[0]?.t;
    if (stored) return [this.#read(stored)];
    const isBranch = node.op === "If" && isStandardDomain(node.domain);
    let results: Value[];
    try {
      const operator = isBranch ? undefined : operatorFor(node);
      if (operands.includes(REFUSED)) return refused;
      const call = new Call(node, operands as (Value | undefined)[], this.#context);
      const unknown = node.inputs.find((name, k) => name && !call.has(k));
      if (unknown) badModel(`it reads "${unknown}", which nothing computes`);
      if (!operator) {
        const branch = call.attribute(call.constant(0).data[0] ? "then_branch" : "else_branch")?.g;
        return this.#runGraph(branch ?? badModel("a branch is missing"), scope, depth + 1);
      }
      results = [operator(call)].flat();
    } catch (error) {
      // A damaged attribute can make a typed array or an index fail in ways that no operator foresees.
      const why = error instanceof PrivateMdiError ? "" : "its operands or attributes are not valid: ";
      this.#refuse(node, why + messageOf(error), hasCode(error, "over-limit"));
      return refused;
    }
    for (const value of results) this.record(value, { name: nodeName(node), op: node.op });
    return results;
  }

  #runFunction(body: FunctionProto, call: NodeProto, operands: Binding[], depth: number): Binding[] {
    const given = [...call.attributes, ...body.defaults];
    const absent = new Set(body.inputs.filter((_, k) => !call.inputs[k]));
    const nodes = body.nodes.map((node) => ({
      op: node.op,
      domain: node.domain,
      name: `${nodeName(call)}/${nodeName(node)}`,
      inputs: node.inputs.map((name) => (absent.has(name) ? "" : name)),
      outputs: node.outputs,
      attributes: node.attributes.flatMap((attribute) => {
        const source = attribute.reference ? given.find(({ name }) => name === attribute.reference) : attribute;
        return source ? [Object.create(source, { name: { value: attribute.name } })] : [];
      }),
    }));
    return this.#runNodes(nodes, [], body.outputs, (name) => operands[body.inputs.indexOf(name)], depth + 1);
  }

  #refuse(node: NodeProto, why: string, overLimit = false): void {
    this.#onlyLimits &&= overLimit;
    const origins = this.#refusals.get(why) ?? [];
    origins.push({ name: nodeName(node), op: node.op });
    this.#refusals.set(why, origins);
  }
}

function isRead(name: string, nodes: NodeProto[], outputs: string[]): boolean {
  return outputs.includes(name) || nodes.some((node) => node.inputs.includes(name));
}
