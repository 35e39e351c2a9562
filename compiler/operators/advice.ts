// What a refusal says about an operator, in the words of someone who built the model rather than the file.
const UNSUPPORTED: [RegExp, string][] = [
  [/^(TreeEnsemble|SVM)/, "train a linear model or an MLP instead"],
  [/^(OneHotEncoder|LabelEncoder|CategoryMapper|DictVectorizer)$/, "do this to the data before the model"],
  [
    /^(NonMaxSuppression|NonZero|Compress|Unique)$/,
    "the size of its result would give the input away, so end the model before it (onnx.utils.extract_model)",
  ],
  [/^(String|Regex|TfIdf|Tokenizer)/, "turn text into token ids or counts before the model"],
  [/^(STFT|DFT|MelWeightMatrix|ImageDecoder)$/, "compute the features before the model, and export it from there on"],
  [
    /^(GridSample|RoiAlign|MaxRoiPool|DeformConv|MaxUnpool)$/,
    "it reads at positions that the input chooses, so use Conv or Resize",
  ],
  [/^LRN$/, "train with BatchNormalization instead"],
  [/^(Random|Bernoulli|Multinomial)/, "export in inference mode, with nothing random"],
];

export function whyUnsupported(op: string): string {
  const advice =
    UNSUPPORTED.find(([ops]) => ops.test(op))?.[1] ??
    "replace it with operators from docs/models.md, or cut the model there with onnx.utils.extract_model";
  return `not supported; ${advice}`;
}

/** What it means when an operand that has to be constant is not. */
const NOT_CONSTANT: [RegExp, string][] = [
  [
    /^(Conv|ConvTranspose|LSTM|GRU|RNN|PRelu|GroupNormalization|InstanceNormalization)$/,
    "its weights are computed from the input; use stored weights, or MatMul or Mul",
  ],
  [
    /^(Reshape|Expand|Tile|ConstantOfShape|Range|Resize|Upsample|Pad|Split|Slice|ReverseSequence)$/,
    "its sizes depend on the input's values; pad to a fixed size and use a mask",
  ],
  [/^If$/, "which branch runs depends on the input; compute both, and choose with Where"],
  [/^Loop$/, "how often it runs depends on the input; loop a fixed number of times"],
  [/^Scatter/, "where it writes depends on the input; use Where, or a MatMul with a one-hot"],
  [/^Clip$/, "its bounds depend on the input; use Min and Max"],
];

export function whyNotVariable(op: string, index: number): string {
  const plain = `its operand ${index + 1} depends on the input; store a constant there`;
  return NOT_CONSTANT.find(([ops]) => ops.test(op))?.[1] ?? plain;
}
