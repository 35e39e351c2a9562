// AssemblyScript: the arithmetic of BFV, as a module of its own, since clients load it too. shared/he/bfv/kernel.ts
// lays out its memory.
export { decrypt, encryptRow, transformSmall } from "./client";
export { fillTwiddles } from "./fft";
export { addFlood, addSmall, switchDown } from "./hide";
export { fillRoots } from "./ntt";
export { loadFactors, loadRow, multiply, unloadRow } from "./products";
