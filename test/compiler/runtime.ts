import * as ort from "onnxruntime-web";

ort.env.wasm.numThreads = 1;

/** One output of ONNX Runtime for each sample. `shape` includes the batch axis. */
export async function referenceOutputs(bytes, shape, samples) {
  const session = await ort.InferenceSession.create(bytes, { graphOptimizationLevel: "disabled", logSeverityLevel: 3 });
  const rows = [];
  for (const sample of samples) {
    const input = new ort.Tensor("float32", Float32Array.from(sample), shape);
    const outputs = await session.run({ [session.inputNames[0]]: input });
    rows.push(Array.from(outputs[session.outputNames.at(-1)].data, Number));
  }
  await session.release();
  return rows;
}
