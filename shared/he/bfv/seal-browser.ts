// Microsoft SEAL for browsers. Serve seal.wasm beside the bundle.
import type { MainModule } from "node-seal/allows";

export async function loadSeal(): Promise<MainModule> {
  const { initialize } = await import("node-seal/allows");
  return initialize({ locateFile: () => new URL("./seal.wasm", import.meta.url).href });
}
