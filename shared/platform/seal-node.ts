// Microsoft SEAL for Node, which reads the Wasm file from node-seal's own folder.
import type { MainModule } from "node-seal/allows";

export async function loadSeal(): Promise<MainModule> {
  const { initialize } = await import("node-seal/allows");
  return initialize();
}
