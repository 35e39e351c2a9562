/**
 * Where a client keeps its tickets and HE keys, as named entries. Names are lower-case letters, digits, `-` and `.`.
 * The entries are secrets. Never copy a wallet or restore one from a backup, since a ticket could then be used twice.
 */
export interface Wallet {
  /** The names of all entries, in any order. */
  names(): Promise<string[]>;
  /** An entry's bytes, or `undefined` if there is no such entry. */
  read(name: string): Promise<Uint8Array | undefined>;
  /** Adds or replaces an entry. A reader must never see it half written. */
  write(name: string, value: Uint8Array): Promise<void>;
  /**
   * Deletes an entry, and tells whether this call was the one that did. This is what spends a ticket, so the deletion
   * must survive a crash, and of all who remove one name, in any process, exactly one must be told `true`.
   */
  remove(name: string): Promise<boolean>;
}

/** A wallet that lasts as long as the process. */
export function memoryWallet(): Wallet {
  const entries = new Map<string, Uint8Array>();
  return {
    names: async () => [...entries.keys()],
    read: async (name) => entries.get(name),
    write: async (name, value) => void entries.set(name, value),
    remove: async (name) => entries.delete(name),
  };
}
