import { readFileSync } from "node:fs";

export const kernelModule: WebAssembly.Module = new WebAssembly.Module(
  readFileSync(new URL("./kernels.wasm", import.meta.url)),
);
