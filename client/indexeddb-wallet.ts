import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import type { Wallet } from "./wallet.ts";

const DATABASE_VERSION = 1;
const STORE = "entries";

function openDatabase(name: string): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(name, DATABASE_VERSION);
    request.onupgradeneeded = () => request.result.createObjectStore(STORE);
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/**
 * A wallet in the IndexedDB database of this name, which every script of the origin can read. A browser runs the
 * writing transactions of all its tabs one after another, so tabs can share the wallet without a lock.
 */
export function indexedDbWallet(name = "privatemdi"): Wallet {
  /** Resolves only once the transaction is on disk, so that a crash cannot revive a spent ticket. */
  async function transact<T>(mode: IDBTransactionMode, work: (store: IDBObjectStore) => IDBRequest<T>): Promise<T> {
    let database: IDBDatabase | undefined;
    try {
      database = await openDatabase(name);
      const transaction = database.transaction(STORE, mode, { durability: "strict" });
      const request = work(transaction.objectStore(STORE));
      await new Promise((resolve, reject) => {
        transaction.oncomplete = resolve;
        transaction.onabort = () => reject(transaction.error);
      });
      return request.result;
    } catch (cause) {
      throw new PrivateMdiError("bad-usage", `the wallet ${name} cannot be used: ${messageOf(cause)}`, { cause });
    } finally {
      // An open connection would keep other tabs from deleting the database.
      database?.close();
    }
  }

  return {
    names: async () => (await transact("readonly", (store) => store.getAllKeys())).map(String),
    read: (entry) => transact("readonly", (store) => store.get(entry)),
    write: async (entry, value) => void (await transact("readwrite", (store) => store.put(value, entry))),

    async remove(entry) {
      const found = await transact("readwrite", (store) => {
        const count = store.count(entry);
        store.delete(entry);
        return count;
      });
      return found > 0;
    },
  };
}
