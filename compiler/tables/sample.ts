// What a finished graph needs of a sample: which values it reads as numbers, whose gaps it fills, and which codes.
import { range, sizeOf } from "../../shared/base/counting.ts";
import { type Code, categoryOf, orderKey, type SampleSpec, wordsPerValue } from "../../shared/model/codes.ts";
import { describeValue } from "../../shared/model/fields.ts";
import type { Graph, Node, NodeOf, Reals, Token, WordGroup } from "../graph/node.ts";
import { badModel } from "../limits.ts";

const [FILLED, AS_IT_IS] = [1, 2];

/** How each value reaches the output as a number, if it does, and what fills its gap. */
function numbersRead(graph: Graph): { uses: Uint8Array; fills: Map<number, number> } {
  const uses = new Map(graph.map((node) => [node, new Uint8Array(node.size)]));
  const usesOf = (node: Node): Uint8Array => uses.get(node) as Uint8Array;
  const fills = new Map<number, number>();
  usesOf(graph[graph.length - 1]).fill(AS_IT_IS);
  for (const node of graph.toReversed()) {
    const own = usesOf(node);
    if (node.kind === "coded" || !own.some(Boolean)) continue;
    if (node.kind === "move") {
      const joined = new Uint8Array(node.inputs.reduce((size, input) => size + input.size, 1));
      for (const [i, at] of node.picks.entries()) joined[at] |= own[i];
      let next = 1;
      for (const from of node.inputs.map(usesOf)) for (let i = 0; i < from.length; i++) from[i] |= joined[next++];
    } else if (node.kind === "affine" || (node.kind === "activation" && !node.pool)) {
      const from = usesOf(node.inputs[0]);
      for (const [i, use] of own.entries()) {
        const fill = use ? node.fills?.[i] : undefined;
        const agrees = fill && (fills.get(fill.at) ?? fill.value) === fill.value;
        if (agrees) fills.set(fill.at, fill.value);
        from[i] |= agrees ? FILLED : use;
      }
    } else for (const from of node.inputs.map(usesOf)) for (let i = 0; i < from.length; i++) from[i] |= AS_IT_IS;
  }
  const read = usesOf(graph[0]);
  return { uses: read, fills: new Map([...fills].filter(([at]) => read[at] === FILLED)) };
}

/** Sorted, so that a list's order tells nothing. */
function categoryCode(groups: WordGroup[], text: boolean): Code {
  const keys = [...new Set(groups.flatMap((group) => group.keys ?? []))];
  const others = groups.some(({ strict }) => strict) ? {} : { others: true };
  if (keys.some((key) => (typeof key === "string") !== text)) badModel("it mixes texts and numbers as categories");
  if (text) return { kind: "text", at: [], values: keys.map(String).sort(), ...others };
  const numbers = keys.map(Number).filter((key) => !Number.isNaN(key));
  numbers.sort((a, b) => a - b);
  const hasGap = numbers.length < keys.length;
  if (!hasGap && !others.others && numbers.every((key, k) => key === k))
    return { kind: "index", at: [], count: keys.length };
  return { kind: "number", at: [], values: [...numbers, ...(hasGap ? [null] : [])], ...others };
}

/** One code for all the values that are encoded alike. */
function codesFor(groups: WordGroup[], texts: Set<number>): Code[] {
  const byPosition = Map.groupBy(groups, ({ at }) => at);
  const codes = new Map<string, Code>();
  for (const at of [...new Set([...byPosition.keys(), ...texts])].sort((a, b) => a - b)) {
    const [ordered, listed] = [false, true].map((kind) =>
      (byPosition.get(at) ?? []).filter(({ keys }) => !!keys === kind),
    );
    const own: Code[] = listed.length || texts.has(at) ? [categoryCode(listed, texts.has(at))] : [];
    if (ordered.length)
      own.push({ kind: "order", at: [], ...(ordered.some(({ strict }) => strict) && { strict: true }) });
    for (const code of own) {
      const name = JSON.stringify(code);
      if (!codes.has(name)) codes.set(name, code);
      codes.get(name)?.at.push(at);
    }
  }
  return [...codes.values()];
}

/** Tells each node of words where they are in the program's input, and how they follow from a sample. */
function placeWords(nodes: NodeOf<"coded">[], codes: Code[], size: number): void {
  const places = new Map<string, { code: Code; first: number; numbers?: Map<Token | null, number> }>();
  let next = size;
  for (const code of codes) {
    const numbers = "values" in code ? new Map(code.values.map((value, k) => [value ?? Number.NaN, k])) : undefined;
    for (const at of code.at) {
      places.set(`${at} ${code.kind !== "order"}`, { code, first: next, numbers });
      next += wordsPerValue(code);
    }
  }
  for (const node of nodes) {
    const runs = node.groups.map(({ at, keys }) => {
      const { code, first, numbers } = places.get(`${at} ${Boolean(keys)}`) ?? badModel("a word has no code");
      return { at, code, first, words: keys?.map((key) => numbers?.get(key) ?? Number(key)) ?? [0, 1] };
    });
    node.positions = runs.flatMap(({ first, words }) => words.map((word) => first + word));
    node.read = (sample: Reals) => {
      const values = new Float64Array(node.size);
      let start = 0;
      for (const { at, code, words } of runs) {
        const value = sample[at];
        if (code.kind === "order") values.set(Number.isNaN(value) ? [0, 1] : [orderKey(value), 0], start);
        else {
          const found = words.indexOf(categoryOf(code, value) ?? -1);
          if (found >= 0) values[start + found] = 1;
        }
        start += words.length;
      }
      return values;
    };
  }
}

/** Completes the sample's description, and with it the graph's input and its nodes of words. */
export function describeSample(graph: Graph, named: SampleSpec): SampleSpec {
  const input = graph[0] as NodeOf<"input">;
  const nodes = graph.filter((node) => node.kind === "coded");
  const texts = input.texts ?? new Set();
  if (!nodes.length && !texts.size && !graph.some((node) => node.fills)) return named;
  const { uses, fills } = numbersRead(graph);
  const misread = [...texts].find((at) => uses[at]);
  if (misread !== undefined) {
    badModel(
      `the model computes with the text ${describeValue(named, misread)}; pass it through a OneHotEncoder first`,
    );
  }
  const codes = codesFor(
    nodes.flatMap((node) => node.groups),
    texts,
  );
  const size = sizeOf(named.shape);
  placeWords(nodes, codes, size);
  const unscaled = codes.length ? range(0, size).filter((at) => !uses[at]) : [];
  const gaps = [...fills.keys()].sort((a, b) => a - b);
  input.standIns = { fills, unscaled };
  return {
    ...named,
    ...(gaps.length && { gaps }),
    ...(unscaled.length && { unscaled }),
    ...(codes.length && { codes }),
  };
}
