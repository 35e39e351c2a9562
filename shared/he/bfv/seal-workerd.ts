// Microsoft SEAL for Workers, which may not compile Wasm and so import it as a module.
import type { MainModule } from "node-seal/allows";

let memory: WebAssembly.Memory | undefined;

export async function loadSeal(): Promise<MainModule> {
  const { initialize } = await import("node-seal/allows");
  const { default: compiled } = await import("./seal.wasm");
  const instantiateWasm = (imports: WebAssembly.Imports, done: (instance: WebAssembly.Instance) => void): void => {
    const instance = new WebAssembly.Instance(compiled, imports);
    memory = Object.values(instance.exports).find((item) => item instanceof WebAssembly.Memory);
    done(instance);
  };
  return withoutProcess(() => initialize({ instantiateWasm }));
}

/** The size of SEAL's Wasm memory, which never shrinks and which the inspector's heap figures leave out. */
export function sealMemoryBytes(): number {
  return memory?.buffer.byteLength ?? 0;
}

/**
 * Hides the global `process`, which Emscripten takes to mean Node and a file system. It checks before its first
 * `await`, so `process` can be put back at once.
 */
function withoutProcess<T>(start: () => T): T {
  const process = Reflect.get(globalThis, "process");
  Reflect.set(globalThis, "process", undefined);
  try {
    return start();
  } finally {
    Reflect.set(globalThis, "process", process);
  }
}
