/**
 * Where a client keeps its tickets and HE keys. They are secrets. Names are lower-case letters, digits, `-` and `.`.
 */
export interface Wallet {
  names(): Promise<string[]>;
  read(name: string): Promise<Uint8Array | undefined>;
  /** Whole or not at all. */
  write(name: string, value: Uint8Array): Promise<void>;
  /** Durably. Of all who remove one name, in any process, exactly one is told `true`: that is what spends a ticket. */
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
