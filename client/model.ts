// What the SDK offers for a model, whoever holds its masks.
import { integer, parse } from "../shared/base/schema.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import { featureNames } from "../shared/model/fields.ts";
import type { Presentation } from "../shared/model/presentation.ts";
import type { PublishedModel } from "../shared/model/published.ts";
import type { Roster } from "../shared/wire/roster.ts";
import type { CallOptions, Transport } from "./calls.ts";
import type { Batches } from "./cargo.ts";
import type { Input } from "./input.ts";
import type { Result } from "./online.ts";
import type { StreamOptions } from "./stream.ts";
import type { Wallet } from "./wallet.ts";

/** How long a call waits while the stock is empty. */
export const STOCK_WAIT_MS = 600_000;

/** Where a model owner's cloud is, and the client's key to it. */
export interface CloudOptions extends Transport {
  /** The URL of the model owner's cloud Worker, with no path. HTTPS, except on loopback. */
  url: string;
  /** The key that the owner issued. It is sent only to the cloud. */
  apiKey: string;
  /** Aborts `connect` or `listModels` only. A model's methods each take their own. */
  signal?: AbortSignal;
}

/** Which model to use, where to keep its tickets, and which operators to accept. */
export interface ConnectOptions extends CloudOptions {
  /** The name under which the model is published. */
  model: string;
  /** Keeps tickets between runs. Without one they are kept in memory. */
  wallet?: Wallet;
  /**
   * The operators whom you accept: masks go only to these. Without one the cloud says who the garblers and evaluators
   * are, and a dishonest cloud could name itself for both and read your input.
   */
  roster?: Roster;
}

/** The public facts about a model, as they were on connecting. */
export interface ModelInfo {
  /** The name under which the model is published. */
  name: string;
  /** The id of the version that was current on connecting. */
  version: string;
  /** Who holds the masks. With `edge` there are no tickets, and each answer is one request. */
  masks: "client" | "edge";
  /** The shape of one sample, without a batch axis. */
  inputShape: number[];
  /** The name of each of a sample's values, if they have names. An input may be an object with these keys. */
  features?: string[];
  /** The ONNX file's inputs, which a sample holds flattened and joined. An input may also be an object of these. */
  inputs: { name: string; shape: number[] }[];
  /** The shape of one answer, without a batch axis. `[1]` for a label-only model. */
  outputShape: number[];
  /**
   * How many stages the model has. Each is a private linear map, a circuit, or one after the other. It is 0 with edge
   * masks, where a client is not told.
   */
  stages: number;
  /** The class names, column names and picture preprocessing that the owner has published. */
  presentation: Presentation;
}

/**
 * A published model that answers without seeing its inputs. With client masks, each inference spends one ticket:
 * single-use material that can be prepared before the input is known. With edge masks there is nothing to prepare. A
 * refusal or a failed call rejects with a `PrivateMdiError`.
 */
export interface PrivateModel {
  /** The model's name, version, shapes and presentation. */
  readonly info: ModelInfo;
  /**
   * Puts `count` tickets (1 unless given) into the wallet. It needs the cloud, and no input. While the stock is empty
   * it waits, for up to about ten minutes. With edge masks it does nothing.
   *
   * @throws `out-of-stock` after that wait, and `quota-exceeded` once the key has had its tickets for the day.
   */
  prepare(options?: CallOptions & { count?: number }): Promise<void>;
  /** How many unexpired tickets the wallet holds for this model. */
  tickets(): Promise<number>;
  /**
   * Spends a ticket on one input, and prepares the ticket first if the wallet has none. With a ticket at hand it makes
   * no call to the cloud. The ticket stays spent even if the call then fails. With edge masks it makes one request,
   * and calls the cloud only for a new pass or while the stock is empty.
   *
   * @throws `bad-input` for a wrong length or a value outside the model's range, before any ticket is spent. Across
   * versions, a value outside the range of the ticket's own version costs that ticket, so that the cloud cannot tell.
   */
  infer(input: Input, options?: CallOptions): Promise<Result>;
  /**
   * Runs several inputs at once, to keep every cluster busy, and yields the results in the inputs' order. The first
   * failure ends the stream, after the results before it.
   *
   * An array of 32 or more inputs for a small model, beyond the tickets at hand, is a table. Its rows go in batches of
   * up to 1,024 that share one slot, which is far faster. Each row counts as one ticket against the quota, and its
   * result shows an equal share of its batch's times and bytes.
   */
  inferAll(inputs: Iterable<Input> | AsyncIterable<Input>, options?: StreamOptions): AsyncGenerator<Result>;
}

export interface Connection {
  model: PrivateModel;
  described: Descriptor;
  /** The whole description, which only a client that holds the masks is given. */
  published?: PublishedModel;
  batches: Batches;
}

/** A connection for one input at a time. A bundle that needs no more is spared the code for streams and batches. */
export interface SingleConnection extends Pick<Connection, "described" | "published"> {
  model: Omit<PrivateModel, "inferAll">;
}

export const checkTicketCount = (count: number): number =>
  parse(integer(0, 1e6), count, "the count of tickets", "bad-usage");

export function infoOf(described: Descriptor, masks: ModelInfo["masks"], stages: number): ModelInfo {
  const { name, id: version, program, presentation } = described;
  return {
    name,
    version,
    masks,
    inputShape: program.input.shape,
    features: featureNames(program.input, presentation.features),
    inputs: program.input.parts ?? [{ name: "input", shape: program.input.shape }],
    outputShape: program.output.shape,
    stages,
    presentation,
  };
}
