// workerd compiles an imported .wasm file itself.
export { default as kernelModule } from "./kernels.wasm";
