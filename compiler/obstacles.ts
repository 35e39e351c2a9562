// Gathers all that stands in a model's way into one short message: a line for each reason, however many nodes share it.
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { Origin } from "./graph/node.ts";

const MAX_NAME = 40;
const WAY_FORWARD = "docs/models.md lists what compiles, and onnx.utils.extract_model cuts a model short of a node.";

interface Reason {
  why: string;
  ops: Set<string>;
  names: Set<string>;
}

/** Exporters put a layer's own name last. */
const shortened = (name: string): string => (name.length > MAX_NAME ? `...${name.slice(3 - MAX_NAME)}` : name);

function line({ why, ops, names }: Reason): string {
  const first = `"${shortened([...names][0])}"`;
  return `  ${[...ops].join(", ")} ${names.size > 1 ? `(${names.size} nodes, first ${first})` : first}: ${why}`;
}

export class Obstacles {
  readonly #reasons = new Map<string, Reason>();
  #onlyLimits = true;

  add({ op, name }: Origin, why: string, overLimit = false): void {
    this.#onlyLimits &&= overLimit;
    // Layers that fail alike differ only in their sizes and names, so the first speaks for them all.
    const kind = why.replace(/\[[^\]]*\]|\d+|(?<=reads )"[^"]*"/g, "");
    const reason = this.#reasons.get(kind) ?? { why, ops: new Set(), names: new Set() };
    this.#reasons.set(kind, reason);
    reason.ops.add(op);
    reason.names.add(name);
  }

  /** Throws, if there are any. */
  refuse(): void {
    const reasons = [...this.#reasons.values()];
    if (!reasons.length) return;
    const ending = reasons.every(({ why }) => why.includes("; ")) ? [] : [WAY_FORWARD];
    const lines = ["the model has nodes that cannot be compiled:", ...reasons.map(line), ...ending];
    throw new PrivateMdiError(this.#onlyLimits ? "over-limit" : "bad-model", lines.join("\n"));
  }
}
