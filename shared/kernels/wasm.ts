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
  | "offsetByBit"
  | "transposeColumns"
  | "runRoutine"
  | "slicePlanes"
  | "offsetRows"
  | "finishHashes"
  | "gatherWords"
  | "multiply";

export type Kernels = Record<KernelName, (...words: number[]) => void>;
export type Workspace<Name extends string> = Record<Name, number> & { heap: Uint8Array };

/** The kernels, on one memory. */
export interface Machine {
  kernels: Kernels;
  /** Lays out regions of the given sizes, in place of the last ones. */
  workspace<Name extends string>(sizes: Record<Name, number>): Workspace<Name>;
}

const PAGE = 65536;
const CACHE_LINE = 64;

export function newMachine(): Machine {
  const { exports } = new WebAssembly.Instance(kernelModule);
  const memory = exports.memory as WebAssembly.Memory;
  function workspace<Name extends string>(sizes: Record<Name, number>): Workspace<Name> {
    const addresses = {} as Record<Name, number>;
    let end = CACHE_LINE;
    for (const name in sizes) {
      addresses[name] = end;
      // The spare line absorbs vector loads that run past a region's end.
      end += (Math.ceil(sizes[name] / CACHE_LINE) + 1) * CACHE_LINE;
    }
    const lacking = end - memory.buffer.byteLength;
    if (lacking > 0) memory.grow(Math.ceil(lacking / PAGE));
    return { ...addresses, heap: new Uint8Array(memory.buffer) };
  }
  return { kernels: exports as Kernels, workspace };
}

/** All work shares this machine, so its workspace lasts only until the next `await`. */
export const { kernels, workspace } = newMachine();

const idle: Machine[] = [];

/** For work that keeps its workspace while it awaits WebCrypto. workerd answers at once, so few machines are made. */
export async function withOwnMachine<T>(work: (machine: Machine) => Promise<T>): Promise<T> {
  const machine = idle.pop() ?? newMachine();
  try {
    return await work(machine);
  } finally {
    idle.push(machine);
  }
}
