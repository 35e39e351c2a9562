// Microsoft SEAL for browsers. Serve node-seal's dist/seal_allows.wasm beside the bundle.
import type { MainModule } from "node-seal/allows";

export async function loadSeal(): Promise<MainModule> {
  const { initialize } = await import("node-seal/allows");
  return initialize({ locateFile: () => new URL("seal_allows.wasm", import.meta.url).href });
}
