// Walks the ONNX nodes, folding constants and building the compiler's graph.
import { hasCode, messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { multiplyAdds } from "../shared/model/conv.ts";
import type { Node, Origin } from "./graph/node.ts";
import { type Constant, isConstant } from "./graph/tensor.ts";
import { badModel, checkLimit, MAX_CONSTANTS, MAX_INTERMEDIATES, MAX_MULTIPLY_ADDS, MAX_NODES } from "./limits.ts";
import { Obstacles } from "./obstacles.ts";
import { isStandardDomain, neededInOrder, nodeName, type OnnxFile } from "./onnx/read.ts";
import type { FunctionProto, GraphProto, NodeProto, TensorProto } from "./onnx/schema.ts";
import { type ReadExternal, readTensor } from "./onnx/tensor.ts";
import { Call, type Context, isLabel, type Operator, type Value } from "./operators/call.ts";
import { type Carried, CONTROL } from "./operators/control.ts";
import { operatorFor } from "./operators/table.ts";
import { standIn } from "./stand-ins.ts";

const MAX_NESTING = 32;
const FEWER_NODES = "each round of a loop counts, so shorten the sequence";

/** Stands for the outputs of a refused node, so that the walk can go on and find the other refusals. */
const REFUSED = Symbol("refused");
type Binding = Carried | typeof REFUSED | undefined;
type Scope = (name: string) => Binding;

export class Interpreter {
  /** In order of execution. */
  readonly nodes = new Set<Node>();
  readonly #file: OnnxFile;
  readonly #context: Context;
  readonly #readExternal?: ReadExternal;
  readonly #obstacles = new Obstacles();
  readonly #stored = new WeakMap<TensorProto, Constant>();
  readonly #counted = new WeakSet<object>();
  #constants = 0;
  #intermediates = 0;
  #multiplyAdds = 0;
  #calls = 0;

  constructor(file: OnnxFile, context: Context, readExternal?: ReadExternal) {
    this.#file = file;
    this.#context = context;
    this.#readExternal = readExternal;
  }

  /** The graph's outputs. Throws one error that names all that cannot be compiled. */
  run(inputs: Map<string, Value>): Value[] {
    for (const [name, value] of inputs) this.record(value, { name, op: "Input" });
    const outputs = this.#runGraph(this.#file.graph, (name) => inputs.get(name), 0);
    this.#obstacles.refuse();
    return outputs.map((output) =>
      Array.isArray(output) ? badModel("an output is a list of tensors; join them with Concat") : (output as Value),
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
    const value = this.#stored.get(tensor) ?? readTensor(tensor, this.#readExternal);
    this.#stored.set(tensor, value);
    this.record(value);
    return value;
  }

  #runGraph(graph: GraphProto, outer: Scope, depth: number): Binding[] {
    const outputs = graph.outputs.map(({ name }) => name);
    return this.#runNodes(graph.nodes, graph.initializers, outputs, outer, depth);
  }

  #runNodes(nodes: NodeProto[], weights: TensorProto[], outputs: string[], outer: Scope, depth: number): Binding[] {
    checkLimit("the depth of nested functions, branches and loops", depth, MAX_NESTING);
    const stored = new Map(weights.map((tensor) => [tensor.name, tensor]));
    const bindings = new Map<string, Binding>();
    const scope: Scope = (name) => {
      const tensor = stored.get(name);
      if (tensor && !bindings.has(name)) bindings.set(name, this.#read(tensor));
      return bindings.get(name) ?? outer(name);
    };
    for (const node of neededInOrder(nodes, outputs)) {
      checkLimit("the number of nodes", ++this.#calls, MAX_NODES, FEWER_NODES);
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
    const control = isStandardDomain(node.domain) ? CONTROL.get(node.op) : undefined;
    const isKnown = !operands.includes(REFUSED);
    const given = operands as (Carried | undefined)[];
    const tensors = given.map((operand) => (Array.isArray(operand) ? undefined : operand));
    let results: Carried[];
    try {
      const operator = control ? undefined : operatorFor(node);
      if (!isKnown) return refused;
      const unknown = node.inputs.find((name, k) => name && !operands[k]);
      if (unknown) badModel(`it reads "${unknown}", which nothing computes`);
      if (node.op === "Identity" && Array.isArray(given[0])) return given;
      const call = new Call(node, tensors, this.#context);
      const run = (graph: GraphProto, inputs: Carried[]) => this.#runBody(graph, inputs, scope, depth + 1);
      results = control?.(call, { operands: given, run }) ?? [(operator as Operator)(call)].flat();
    } catch (error) {
      if (error === REFUSED) return refused;
      // A damaged attribute can make a typed array or an index fail in ways that no operator foresees.
      const why = error instanceof PrivateMdiError ? "" : "its operands or attributes are not valid: ";
      this.#refuse(node, why + messageOf(error), hasCode(error, "over-limit"));
      return node.outputs.map((name) => (isKnown && standIn(this.#file.graph, node, name, tensors)) || REFUSED);
    }
    for (const value of results.flat()) this.record(value, { name: nodeName(node), op: node.op });
    return results;
  }

  /** A branch, or one round of a loop. Throws `REFUSED` if a node in it was. */
  #runBody(graph: GraphProto, inputs: Carried[], outer: Scope, depth: number): Carried[] {
    checkLimit("the number of nodes", ++this.#calls, MAX_NODES, FEWER_NODES);
    const own = new Map(graph.inputs.map(({ name }, k) => [name, inputs[k]]));
    const results = this.#runGraph(graph, (name) => own.get(name) ?? outer(name), depth);
    if (results.includes(REFUSED)) throw REFUSED;
    return results as Carried[];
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
    this.#obstacles.add({ name: nodeName(node), op: node.op }, why, overLimit);
  }
}

function isRead(name: string, nodes: NodeProto[], outputs: string[]): boolean {
  return outputs.includes(name) || nodes.some((node) => node.inputs.includes(name));
}
