// The Wasm SIMD kernels of assembly/, and the memory that they work in.
import { kernelModule } from "#kernels";

type KernelName =
  | "xorRegisters"
  | "hashInput"
  | "hashInputPair"
  | "garbleAnd"
  | "foldRow"
  | "evaluateAnd"
  | "evaluateFolded"
  | "garbleTerm"
  | "garbleBranchTerm"
  | "garbleChoice"
  | "evaluateTerm"
  | "evaluateBranchTerm"
  | "spreadOffset"
  | "transposeColumns"
  | "runRoutine"
  | "slicePlanes"
  | "offsetRows"
  | "finishHashes"
  | "gatherWords"
  | "multiply";

const { exports } = new WebAssembly.Instance(kernelModule);
const memory = exports.memory as WebAssembly.Memory;
export const kernels = exports as Record<KernelName, (...words: number[]) => void>;

const kernelMemoryBytes = (): number => memory.buffer.byteLength;

const PAGE = 65536;
const CACHE_LINE = 64;

export type Workspace<Name extends string> = Record<Name, number> & { heap: Uint8Array };

/** Lays out regions of the given sizes. There is one memory, so a workspace lasts only until the next `await`. */
export function workspace<Name extends string>(sizes: Record<Name, number>): Workspace<Name> {
  const addresses = {} as Record<Name, number>;
  let end = CACHE_LINE;
  for (const name in sizes) {
    addresses[name] = end;
    // The spare line absorbs vector loads that run past a region's end.
    end += (Math.ceil(sizes[name] / CACHE_LINE) + 1) * CACHE_LINE;
  }
  if (end > kernelMemoryBytes()) memory.grow(Math.ceil((end - kernelMemoryBytes()) / PAGE));
  return { ...addresses, heap: new Uint8Array(memory.buffer) };
}
