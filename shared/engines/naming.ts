// How the engines name a chunk of a stage's lanes, in paths and in storage.
import { PrivateMdiError } from "../base/errors.ts";
import type { Params } from "../wire/route.ts";

export interface NamedChunk {
  stage: number;
  index: number;
}

/** The parameters of a path that names one chunk. */
export const paramsOf = (slot: string, { stage, index }: NamedChunk): Partial<Params> => ({
  slot,
  stage,
  chunk: index,
});

/** The chunk that a request's path names. */
export function chunkAt<Chunk extends NamedChunk>(chunks: Chunk[], { stage, chunk: index }: Params): Chunk {
  const chunk = chunks.find((candidate) => candidate.stage === stage && candidate.index === index);
  if (!chunk) throw new PrivateMdiError("not-found", `this cluster has no chunk ${index} of stage ${stage}`);
  return chunk;
}

/** The name under which one chunk's part of a step is bound or stored. */
export const stepOf = (what: string, chunk: NamedChunk): string => `${what}/${chunk.stage}/${chunk.index}`;
