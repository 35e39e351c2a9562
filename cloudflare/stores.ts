import type { Blobs, ListedBlobs } from "../shared/storage/blobs.ts";
import { readWhole } from "./body.ts";

export function r2Blobs(bucket: R2Bucket): ListedBlobs {
  async function* pagesUnder(prefix: string): AsyncGenerator<string[]> {
    let cursor: string | undefined;
    do {
      const page = await bucket.list({ prefix, cursor });
      if (page.objects.length > 0) yield page.objects.map((object) => object.key);
      cursor = page.truncated ? page.cursor : undefined;
    } while (cursor);
  }

  return {
    async get(key) {
      const object = await bucket.get(key);
      return object ? readWhole(object, object.size) : undefined;
    },
    async put(key, value) {
      await bucket.put(key, value);
    },
    async deleteUnder(prefix) {
      for await (const keys of pagesUnder(prefix)) await bucket.delete(keys);
    },
    async keysUnder(prefix) {
      const all: string[] = [];
      for await (const keys of pagesUnder(prefix)) all.push(...keys);
      return all;
    },
  };
}

/**
 * KV's listings may miss recent writes, so `deleteUnder` lists nothing, and deletes only the key equal to the prefix.
 */
export function kvBlobs(namespace: KVNamespace): Blobs {
  return {
    async get(key) {
      const value = await namespace.get(key, "arrayBuffer");
      return value ? new Uint8Array(value) : undefined;
    },
    put: (key, value) => namespace.put(key, value),
    deleteUnder: (key) => namespace.delete(key),
  };
}
