// Privacy bugs that leave every answer right. In a replacement, `it` is the value of the expression that it replaces.
const zeroed = (file, expression) => [file, expression, "it.map(() => 0)"];
/** The same seed every time, and not a simple one: what it expands to looks as random as ever. */
const fixed = (file, expression) => [file, expression, "it.map((_, i) => 7 * i + 1)"];

const TICKET = "client/ticket.ts";
const EVALUATOR = "shared/roles/evaluator.ts";
const GARBLER = "shared/roles/garbler.ts";
const ONLINE = "shared/roles/garbler-online.ts";
const MASKS = "shared/masks.ts";
const SHARING = "shared/sharing.ts";

const ZEROED_CHOICES = [
  zeroed(MASKS, 'expandWords(derive(seed, "choice", chunk.stage, chunk.index), chunk.circuit.arity * chunk.lanes)'),
];

/** `pads`, `views` and `clear` are what each audit has to find. */
export const MUTANTS = [
  {
    name: "r is zero",
    edits: [zeroed(TICKET, 'expandWords(derive(secret, "r", tensor), size)')],
    pads: ["mask r is not uniform"],
    views: ["garbler's infer.masked is not uniform", "client's infer.masked repeats"],
    clear: ["input in traffic to compute", "activations in traffic to client", "activations in storage"],
  },
  {
    name: "r serves every ticket",
    edits: [[TICKET, 'derive(secret, "r", tensor)', 'derive(new Uint8Array(16), "r", tensor)']],
    pads: ["mask r repeats"],
    views: ["garbler's infer.masked repeats"],
  },
  {
    name: "f is zero",
    edits: [zeroed(TICKET, "outputMask(f, chunk)"), zeroed(EVALUATOR, "outputMask(maskSeed, chunk)")],
    pads: ["mask f is not uniform"],
  },
  {
    name: "h is zero",
    edits: [zeroed(TICKET, "outputMask(h, chunk)"), zeroed(ONLINE, "outputMask(maskSeed, chunk)")],
    pads: ["mask h is not uniform"],
  },
  {
    name: "f is h",
    edits: [[TICKET, "derive(secret, mask, cluster)", 'derive(secret, "h", cluster)']],
    pads: ["mask has one value in two places"],
  },
  {
    name: "rho is zero",
    edits: [GARBLER, ONLINE].map((file) => zeroed(file, "outputMask(slot.rhoSeed, chunk)")),
    pads: ["mask rho is not uniform"],
  },
  {
    name: "s is zero",
    edits: [zeroed(SHARING, "expandWords(derive(noiseSeed, stage), size)")],
    pads: ["mask s is not uniform", "mask share of s is not uniform"],
  },
  {
    name: "s serves every slot",
    edits: [[SHARING, "derive(noiseKey, slot)", "noiseKey"]],
    pads: ["mask s repeats", "mask share of s repeats"],
  },
  { name: "e is zero", edits: ZEROED_CHOICES, pads: ["mask e is not uniform"] },
  { name: "b is zero", ot: "three-party", edits: ZEROED_CHOICES, pads: ["mask b is not uniform"] },
  {
    name: "e serves every stage",
    edits: [[MASKS, 'derive(seed, "choice", chunk.stage, chunk.index)', "seed"]],
    pads: ["mask e repeats"],
  },
  {
    name: "u0 is u1",
    ot: "three-party",
    edits: [["shared/ot/three-party.ts", 'derive(padSeed, "u", bit)', "padSeed"]],
    pads: ["mask u repeats"],
  },
  {
    name: "the garbling offset serves every slot",
    ot: "three-party",
    edits: [fixed("shared/roles/garbler-slot.ts", 'derive(secret, "delta")')],
    pads: ["mask delta repeats"],
  },
  {
    name: "labels serve every slot",
    edits: [fixed("shared/roles/garbler-slot.ts", 'derive(secret, "labels")')],
    views: ["evaluator's evaluate.labels repeats"],
  },
  {
    name: "a share of the weights is zero",
    edits: [zeroed(SHARING, "asWords(share)")],
    views: ["garbler's putTile.words is not uniform"],
    clear: ["weights in traffic to garbler", "weights in storage"],
  },
  {
    name: "the cloud logs weights",
    edits: [
      ["shared/roles/cloud-store.ts", "await load(store, key, WordsSchema)", "(console.log(JSON.stringify(it)), it)"],
    ],
    clear: ["weights in logs"],
  },
];
