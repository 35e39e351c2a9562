// What the cloud's routes and jobs share: the services that they need, and access to each version's weights.
import { Cache } from "../../base/cache.ts";
import type { Span } from "../../base/counting.ts";
import { discard } from "../../base/ring.ts";
import { itemAt } from "../../base/schema.ts";
import { type Conv, fanIn, outputSize, weightCount, weightTiles } from "../../model/conv.ts";
import { rowsOf } from "../../model/descriptor.ts";
import type { PublishedModel } from "../../model/published.ts";
import { widenBias } from "../../model/widen.ts";
import type { ListedBlobs } from "../../storage/blobs.ts";
import { load, WordsSchema } from "../../storage/blobs.ts";
import type { Identity } from "../../wire/handlers.ts";
import type { Signer } from "../../wire/signing.ts";
import { type Ledger, versionPrefix } from "./ledger.ts";

export interface Cloud extends Identity {
  signer: Signer;
  ledger: Ledger;
  store: ListedBlobs;
  enqueue(jobs: string[]): Promise<void>;
}

export const weightsKey = (model: string, stage: number, tile: number): string =>
  `${versionPrefix(model)}${stage}/${tile}`;
export const biasKey = (model: string, stage: number): string => `${versionPrefix(model)}${stage}/bias`;

interface Version {
  model: PublishedModel;
  /** The source of all shares of the weights and of `s`. It never leaves the cloud. */
  secret: Uint8Array;
}

const recentVersions = new Cache<Version>(8);

export const versionOf = ({ ledger }: Cloud, id: string): Promise<Version> =>
  recentVersions.get(id, () => ledger.version(id));

export const convsOf = ({ program }: PublishedModel): (Conv | null)[] =>
  program.stages.map(({ linear }) => linear?.conv ?? null);

export const convAt = (model: PublishedModel, stage: number): Conv => itemAt(convsOf(model), stage, "linear stage");

/** For a small layer, fetching its weights takes longer than multiplying by them. */
const SMALL_BYTES = 2 ** 18;
const recentWords = new Cache<Uint32Array>(2 * 2 ** 20, (words) => words.byteLength + 1024);

/** The caller may free them. */
async function loadWords({ store }: Cloud, key: string, count: number): Promise<Uint32Array> {
  const read = async (): Promise<Uint32Array> => (await load(store, key, WordsSchema)).words;
  return 4 * count > SMALL_BYTES ? read() : (await recentWords.get(key, read)).slice();
}

/** A version for batches has no weights of its own. */
const holderOf = ({ id, batch }: PublishedModel): string => batch?.of ?? id;

export const loadTile = (cloud: Cloud, model: PublishedModel, stage: number, tile: number): Promise<Uint32Array> =>
  loadWords(cloud, weightsKey(holderOf(model), stage, tile), weightCount(convAt(model, stage)));

export async function loadBias(cloud: Cloud, model: PublishedModel, stage: number): Promise<Uint32Array> {
  const bias = await loadWords(
    cloud,
    biasKey(holderOf(model), stage),
    outputSize(convAt(model, stage)) / rowsOf(model),
  );
  return model.batch ? widenBias(bias, model.batch.rows) : bias;
}

/** Reads any run of output channels, and holds one stored tile at a time. */
export function weightReader(
  cloud: Cloud,
  model: PublishedModel,
  stage: number,
  conv: Conv,
): { read(channels: Span): Promise<Int32Array>; close(): void } {
  const depth = fanIn(conv);
  let held: { index: number; words: Uint32Array } | undefined;
  const close = (): void => held && discard(held.words);
  const read = async ({ from, to }: Span): Promise<Int32Array> => {
    const weights = new Int32Array((to - from) * depth);
    for (const [index, tile] of weightTiles(conv).entries()) {
      const [first, end] = [Math.max(from, tile.from), Math.min(to, tile.to)];
      if (first >= end) continue;
      if (held?.index !== index) {
        close();
        held = { index, words: await loadTile(cloud, model, stage, index) };
      }
      weights.set(held.words.subarray((first - tile.from) * depth, (end - tile.from) * depth), (first - from) * depth);
    }
    return weights;
  };
  return { read, close };
}
