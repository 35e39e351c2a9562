// Microsoft SEAL for Node.
import { readFile } from "node:fs/promises";
import type { MainModule } from "node-seal/allows";

export async function loadSeal(): Promise<MainModule> {
  const { initialize } = await import("node-seal/allows");
  return initialize({ wasmBinary: await readFile(new URL("./seal.wasm", import.meta.url)) });
}
