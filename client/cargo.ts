// What a slot carries: one input, or a batch of rows. It is packed only once the slot's version is known.
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { decodeOutput } from "../shared/model/encoding.ts";
import { className } from "../shared/model/outputs.ts";
import { shareOf } from "../shared/wire/traffic.ts";
import type { CallOptions } from "./calls.ts";
import { checkSameInputs, encodeOrBlank } from "./input.ts";
import type { Result } from "./online.ts";

export type Cargo<T> = (version: Descriptor) => { words: Uint32Array; unpack(result: Result): T };

export const oneInput =
  (values: ArrayLike<number>): Cargo<Result> =>
  (version) => {
    const { words, refusal } = encodeOrBlank(version, values);
    return {
      words,
      unpack(result) {
        if (refusal) throw refusal;
        return result;
      },
    };
  };

/** A row's result, or the message of its `CoveredRefusal`. */
export type Row = Result | { refusal: string };

export interface BatchPlan {
  /** Of the batches for the first inputs. The rest go singly. */
  sizes: number[];
  /** How many batches may be under way at once. */
  inFlight: number;
}

export interface Batches {
  plan(count: number, call: CallOptions): Promise<BatchPlan>;
  /** With nothing spent, gives `refused` if the cloud has no slot for so many rows, or `held-up` if it cannot make one. */
  answer(rows: ArrayLike<number>[], call: CallOptions): Promise<Row[] | "refused" | "held-up">;
}

/** The rows lie as in shared/model/widen.ts. `connected` is the version whose inputs they are. */
export const manyRows =
  (rows: ArrayLike<number>[], connected: Descriptor): Cargo<Row[]> =>
  ({ batch, ...wide }) => {
    const count = rows.length;
    if (batch?.rows !== count) {
      throw new PrivateMdiError("malformed", `the cloud gave a slot that is not for ${count} rows`);
    }
    const version: Descriptor = { ...wide, id: batch.of, program: batch.ends };
    checkSameInputs(version, connected);
    const encoded = rows.map((values) => encodeOrBlank(version, values));
    const words = new Uint32Array(count * encoded[0].words.length).map(
      (_, at) => encoded[at % count].words[Math.floor(at / count)],
    );
    const wordsOf = (all: ArrayLike<number>, row: number): Uint32Array =>
      new Uint32Array(all.length / count).map((_, at) => all[at * count + row]);

    const resultOf = ({ output, sent, clusters, ms, bytes }: Result, row: number): Result => {
      const answer = decodeOutput(version.program.output, wordsOf(output, row));
      const [stock, prepare, online] = [bytes.stock, bytes.prepare, bytes.online].map((all) => shareOf(all, count));
      return {
        ...answer,
        name: className(version, answer.label),
        version: version.id,
        sent: wordsOf(sent, row),
        clusters: clusters.map((cluster) => ({ ...cluster, ms: cluster.ms / count })),
        ms: { prepare: ms.prepare / count, online: ms.online / count },
        bytes: { stock, prepare, online },
      };
    };
    return {
      words,
      unpack: (result) =>
        encoded.map(({ refusal }, row) => (refusal ? { refusal: refusal.message } : resultOf(result, row))),
    };
  };
