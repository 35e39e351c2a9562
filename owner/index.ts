/**
 * `privatemdi/publish`, for Node: what a model's owner does from a program. All of it stays compatible from release to
 * release.
 *
 * @example
 * ```ts
 * import { readFile } from "node:fs/promises";
 * import { compileOnnx, connectAsOwner } from "privatemdi/publish";
 *
 * const calibration: number[][] = JSON.parse(await readFile("samples.json", "utf8"));
 * const compiled = compileOnnx(await readFile("model.onnx"), { calibration });
 * console.log(compiled.report.sameDecisions, compiled.report.warnings);
 *
 * const owner = connectAsOwner({ url: "https://cloud.example.com", adminKey: process.env.PRIVATEMDI_ADMIN_KEY ?? "" });
 * await owner.publish("pets", compiled, { stock: 8, presentation: { classes: ["cat", "dog"] } });
 * console.log(await owner.issueKey("shop", 1000));
 * ```
 *
 * @module
 */
import { type CompileOptions, compile, type LoadOptions, loadModel, type Report } from "../compiler/compile.ts";
import type { CompiledModel } from "../shared/model/program.ts";

export { connectAsOwner, type Owner, type OwnerOptions, type PublishOptions } from "./owner.ts";
export type { CompiledModel, Report };

/** How `compileOnnx` reads and compiles a model. Only `calibration` is required. */
export type OnnxOptions = CompileOptions & LoadOptions;

/**
 * Turns the bytes of an ONNX file into a public program and secret integer weights, for `Owner.publish`. The result's
 * `report` tells how well it agrees with the file.
 *
 * @throws `PrivateMdiError`: `bad-model` or `over-limit` for a model that cannot be compiled, `bad-input` for a bad
 * calibration sample, and `bad-usage` for a bad option.
 */
export function compileOnnx(onnx: Uint8Array, options: OnnxOptions): CompiledModel & { report: Report } {
  return compile(loadModel(onnx, options), options);
}
