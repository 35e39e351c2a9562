// Where a garbler's online work depends on who holds the masks.
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Caller } from "../../wire/caller.ts";
import type { Cluster } from "../../wire/roster.ts";
import type { Seal } from "../../wire/seal.ts";
import type { GarblerSlot } from "./slot.ts";

/** What passes from one cluster to the next: a share of each live tensor. */
export interface Passing {
  tensors: Uint32Array[];
  /** With edge masks, into the first cluster: the client's seed. */
  seal?: Seal;
  /** With edge masks, out of the first cluster: what the endpoint adds to the last cluster's tensor. */
  closing?: Uint32Array;
}

export interface MaskingPorts {
  slot: GarblerSlot;
  cluster: Cluster;
  slots: SlotStore;
  peers: Caller;
}

/** One run's steps. Each gives the same again when the run is repeated. */
export interface Masking {
  /** Refuses what cannot run, before it uses up the slot. */
  check(entering: Passing): void;
  /** Gives this garbler's shares of the tensors that enter its cluster. */
  enter(entering: Passing): Promise<Uint32Array[]>;
  /** Gives what the weight shares multiply, for this garbler's share of a linear map's input. */
  blind(stage: number, share: Uint32Array): Promise<Uint32Array>;
  /** Turns the engine's `x' - f` into this garbler's share, in place. */
  afterCircuit(stage: number, output: Uint32Array): Promise<Uint32Array>;
  leave(shares: Uint32Array[]): Promise<Passing>;
}
