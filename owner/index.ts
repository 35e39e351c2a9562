// `privatemdi/publish`: what a model's owner does from a program. All of it stays compatible from release to release.
import { type CompileOptions, compile, type LoadOptions, loadModel, type Report } from "../compiler/compile.ts";
import type { CompiledModel } from "../shared/model/program.ts";

export { connectAsOwner, type Owner, type OwnerOptions, type PublishOptions } from "./owner.ts";
export type { CompiledModel, Report };

export type OnnxOptions = CompileOptions & LoadOptions;

/** Turns the bytes of an ONNX file into a public program and secret integer weights. */
export function compileOnnx(onnx: Uint8Array, options: OnnxOptions): CompiledModel & { report: Report } {
  return compile(loadModel(onnx, options), options);
}
