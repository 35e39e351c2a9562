// Models are compiled for real, since what the page can tell of an output depends on what the compiler records.
import { expect, test } from "vitest";
import { total } from "../../shared/base/counting.ts";
import { answerFrom } from "../../shared/model/outputs.ts";
import { chancesIn } from "../../web/chances.ts";
import { answer, compiled, Net } from "../compiler/helpers.ts";

const NAMES = { classes: ["a", "b", "c"] };
const softmax = (scores) => scores.map((score) => Math.exp(score) / total(scores.map(Math.exp)));
const sigmoid = (score) => 1 / (1 + Math.exp(-score));
const near = (values) => values.map((value) => expect.closeTo(value, 3));
const inOrder = ({ classes }, key) => classes.toSorted((a, b) => a.index - b.index).map((each) => each[key]);

/** The same dense layer for each `count`, then these operators. */
function answered(operators, count, presentation = {}) {
  const net = new Net();
  const scores = net.dense(net.input(["batch", 4]), 4, count);
  const inputs = net.random.samples(16, 4);
  const { program, ...rest } = compiled(net.finish(operators.reduce((x, op) => net.node(op, [x]), scores)), inputs);
  const result = answer({ program, ...rest }, inputs[0]);
  return { ...result, chances: chancesIn(result, { program, presentation }) };
}

const logits = answered([], 3).output;
const [logit] = answered([], 1).output;

test.for([
  [[], NAMES, "softmax", softmax(logits)],
  [["Softmax"], {}, "given", softmax(logits)],
  [["LogSoftmax"], {}, "given", softmax(logits)],
  [["Softmax", "Log"], NAMES, expect.stringMatching(/given|softmax/), softmax(logits)],
  [["LogSoftmax", "Exp"], NAMES, "given", softmax(logits)],
  [["Sigmoid"], {}, "separate", logits.map(sigmoid)],
])("a classifier that ends in %j gets its probabilities", ([operators, presentation, how, expected]) => {
  const { chances, label } = answered(operators, 3, presentation);
  expect(chances).toMatchObject({ how, classifier: "surely" });
  expect(inOrder(chances, "chance")).toEqual(near(expected));
  expect(chances.classes[0].index).toBe(label);
});

test("scores are kept beside the probabilities, unless they are the same", () => {
  expect(inOrder(answered([], 3, NAMES).chances, "score")).toEqual(logits);
  expect(inOrder(answered(["LogSoftmax"], 3).chances, "score")).toEqual(near(softmax(logits).map(Math.log)));
  expect(inOrder(answered(["Softmax"], 3).chances, "score")).toEqual(Array(3).fill(undefined));
});

test.for([
  [["Sigmoid"], {}, "surely"],
  [[], { classes: ["no", "yes"] }, "perhaps"],
])("one score that ends in %j is the second of two classes", ([operators, presentation, classifier]) => {
  const { chances } = answered(operators, 1, presentation);
  expect([inOrder(chances, "chance"), chances.classifier]).toEqual([near([-logit, logit].map(sigmoid)), classifier]);
});

test("a regression is not taken for a classifier", () => {
  expect(answered([], 1).chances).toBeUndefined();
  expect(answered([], 3).chances.classifier).toBe("perhaps");
});

function read(output, scores, presentation = {}, shape = [4]) {
  const meaning = { shape: [scores.length], ...output };
  return chancesIn(answerFrom(meaning, scores), { program: { input: { shape }, output: meaning }, presentation });
}
const part = (name, more) => ({ name, shape: [3], ...more });
const withLabel = (scores, label) => ({ parts: [scores], labels: [{ name: "label", of: 0, ...label }] });

test.for([
  ["a forest's votes", withLabel(part("probabilities", { kind: "probability" })), [0.2, 0.7, 0.1], "given"],
  ["probabilities that no operator marks", withLabel(part("probabilities")), [0.2, 0.7, 0.101], "given"],
  ["an SVM's margins", withLabel(part("probabilities")), [-1, 2, 0.3], "margins"],
  ["logits beside their label", withLabel(part("logits")), [-1, 2, 0.3], "softmax"],
  ["sigmoids that happen to add up to 1", { tail: [{ op: "sigmoid" }] }, [-9, 9, -9], "separate"],
  ["distances, of which the least wins", withLabel(part("scores"), { lowest: true }), [1, 2, 3], undefined],
  ["a tree regression's targets", { parts: [part("variable")], labels: [] }, [0.2, 0.7, 0.1], undefined],
  ["an embedding", { tail: [{ op: "l2", length: 3, stride: 1 }] }, [1, 2, 3], undefined],
  ["a map from the first release", { shape: [2, 2] }, [1, 2, 3, 4], undefined],
  ["a label alone", { labelOnly: true }, [2], undefined],
])("%s are read as such", ([, output, scores, how]) => {
  const chances = read(output, scores);
  expect(chances?.how).toBe(how);
  if (how === "given") expect(inOrder(chances, "chance")).toEqual(scores);
  if (how === "margins") expect(inOrder(chances, "chance")).toEqual(Array(3).fill(undefined));
});

test("probabilities are found beside a label that votes chose, and among other outputs", () => {
  const voted = { parts: [part("p", { kind: "probability" })], labels: [{ name: "label" }] };
  expect(inOrder(read(voted, [0.2, 0.7, 0.1, 1], NAMES), "chance")).toEqual([0.2, 0.7, 0.1]);
  const several = read({ parts: [part("box"), part("cls")], labels: [{ of: 1 }] }, [9, 8, 7, 1, 2, 3]);
  expect([several.part, inOrder(several, "chance")]).toEqual(["cls", near(softmax([1, 2, 3]))]);
});

test("a picture's bare scores are likely a classifier's, and huge ones do not overflow", () => {
  const chances = read({}, [2000, 1000, -3000], {}, [1, 28, 28]);
  expect([chances.classifier, inOrder(chances, "chance")]).toEqual(["likely", [1, 0, 0]]);
});
