import { readFile } from "node:fs/promises";

export async function loadModule(): Promise<WebAssembly.Module> {
  return WebAssembly.compile(await readFile(new URL("./kernel.wasm", import.meta.url)));
}
