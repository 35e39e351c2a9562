// A bucket stays where it was made, and wrangler makes a missing one near whoever deploys. So a member with a region has
// a bucket that is named for it, and made there beforehand.
import { REGIONS, type Region } from "../shared/wire/roster.ts";
import { CONFIG_FILE } from "./member-folder.ts";
import { runWrangler } from "./wrangler.ts";

export interface BucketSetting {
  binding: string;
  bucket_name?: string;
}

/** A name that the operator has chosen is left alone. */
export function bucketsIn(region: Region | undefined, worker: string, buckets: BucketSetting[]): BucketSetting[] {
  return buckets.map((bucket) => {
    const nameIn = (place?: Region): string => `${worker}-${place ?? String(bucket.binding).toLowerCase()}`;
    const isOurs = [undefined, ...REGIONS].some((place) => bucket.bucket_name === nameIn(place));
    return isOurs ? { ...bucket, bucket_name: nameIn(region) } : bucket;
  });
}

/** Gives whether the bucket is there now. */
export async function ensureBucket(name: string, region: Region, folder: string): Promise<boolean> {
  const run = (...args: string[]): Promise<boolean> =>
    runWrangler(["r2", "bucket", ...args, "--config", CONFIG_FILE], folder);
  return (await run("info", name)) || run("create", name, "--location", region, "--update-config=false");
}
