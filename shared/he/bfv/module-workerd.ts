// workerd compiles an imported .wasm file itself.
import compiled from "./kernel.wasm";

export const loadModule = async (): Promise<WebAssembly.Module> => compiled;
