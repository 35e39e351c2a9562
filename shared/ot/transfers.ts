/** Oblivious transfers that are made together, one for each wire. */
export interface Transfers {
  wires: number;
  /** Which stream of each seed they draw on. Among a slot's transfers no number may serve twice. */
  stream: number;
}
