// Privacy bugs that leave every answer right. In a replacement, `it` is the value of the expression that it replaces.
const zeroed = (file, expression) => [file, expression, "it.map(() => 0)"];
const zeroedLater = (file, expression) => [file, expression, "it.then((words) => words.fill(0))"];
/** The same seed every time. What it expands to looks as random as ever. */
const fixed = (file, expression) => [file, expression, "it.map((_, i) => 7 * i + 1)"];

const TICKET = "shared/roles/mask-holder/ticket-masks.ts";
const EVALUATOR = "shared/roles/evaluator/evaluator.ts";
const MASKING = "shared/roles/garbler/client-masking.ts";
const GARBLING = "shared/engines/garbled/garbler.ts";
const MASKS = "shared/model/masks.ts";
const SHARING = "shared/sharing/shares.ts";

const CHOICE_SEED = 'derive(seed, "choice", block.stage, block.index)';
const ZEROED_CHOICES = zeroed(MASKS, "expandWords(...choiceStream(seed, block))");

/**
 * The bugs of one mutant are active together, and each has findings of its own: `pads`, `views` and `clear` list them
 * for each audit. An expression has to be edited before any that lies within it.
 */
export const MUTANTS = [
  {
    name: "masks of the client's and the cloud's are zero",
    inferences: 1,
    bugs: {
      "r is zero": {
        edits: [zeroed(TICKET, 'expandWords(derive(secret, "r", tensor), size)')],
        pads: ["mask r is not uniform"],
        views: ["garbler's infer.masked is not uniform"],
        clear: ["input in traffic to compute", "activations in traffic to client", "activations in storage"],
      },
      "f is zero": {
        edits: [
          zeroed(TICKET, "stageOutputMask(f, program, stage)"),
          zeroedLater(EVALUATOR, "drawOutputMask(maskSeed, block)"),
        ],
        pads: ["mask f is not uniform"],
      },
      "s is zero": {
        edits: [zeroedLater(SHARING, "drawWords(derive(noiseSeed, stage), size)")],
        pads: ["mask s is not uniform", "mask share of s is not uniform"],
      },
      "e is zero": { edits: [ZEROED_CHOICES], pads: ["mask e is not uniform"] },
    },
  },
  {
    name: "the other masks hide nothing",
    ot: "three-party",
    inferences: 1,
    bugs: {
      "h is zero": {
        edits: [
          zeroed(TICKET, "stageOutputMask(h, program, stage)"),
          zeroedLater(MASKING, "drawOutputMask(maskSeed, block)"),
        ],
        pads: ["mask h is not uniform"],
      },
      "rho is zero": {
        edits: [zeroed(GARBLING, "outputMask(rhoSeed, chunk)")],
        pads: ["mask rho is not uniform"],
      },
      "b is zero": { edits: [ZEROED_CHOICES], pads: ["mask b is not uniform"] },
      "u0 is u1": {
        edits: [["shared/ot/three-party.ts", 'derive(padSeed, "u", bit)', "padSeed"]],
        pads: ["mask u repeats"],
      },
      "a share of the weights is zero": {
        edits: [zeroed(SHARING, "asWords(share)")],
        views: ["garbler's putTile.words is not uniform"],
        clear: ["weights in traffic to garbler", "weights in storage"],
      },
      "the cloud logs weights": {
        edits: [
          [
            "shared/roles/cloud/cloud.ts",
            "await load(store, key, WordsSchema)",
            "(console.log(JSON.stringify(it)), it)",
          ],
        ],
        clear: ["weights in logs"],
      },
    },
  },
  {
    name: "masks serve every slot",
    ot: "three-party",
    inferences: 2,
    bugs: {
      "r is reused": {
        edits: [fixed(TICKET, 'derive(secret, "r", tensor)')],
        pads: ["mask r repeats"],
        views: ["garbler's infer.masked repeats"],
      },
      "f and h are reused": {
        edits: [fixed(TICKET, "derive(secret, mask, cluster)")],
        pads: ["mask f repeats", "mask h repeats"],
      },
      "rho is reused": { edits: [fixed(GARBLING, 'derive(secret, "rho")')], pads: ["mask rho repeats"] },
      "s is reused": {
        edits: [[SHARING, "derive(noiseKey, slot)", "noiseKey"]],
        pads: ["mask s repeats", "mask share of s repeats"],
      },
      "the garbling offset is reused": {
        edits: [fixed(GARBLING, 'derive(secret, "delta")')],
        pads: ["mask delta repeats"],
      },
      "labels are reused": {
        edits: [fixed(GARBLING, 'derive(secret, "labels")')],
        views: ["evaluator's evaluate.labels repeats"],
      },
    },
  },
  {
    name: "a mask serves every stage",
    inferences: 1,
    bugs: { "e is reused": { edits: [[MASKS, CHOICE_SEED, "seed"]], pads: ["mask e repeats"] } },
  },
  {
    name: "a mask serves two purposes",
    inferences: 1,
    bugs: {
      "f is h": {
        edits: [[TICKET, "derive(secret, mask, cluster)", 'derive(secret, "h", cluster)']],
        pads: ["mask has one value in two places"],
      },
    },
  },
];
