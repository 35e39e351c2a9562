// The client's side of the paper's Algorithm 3: one request and its reply.
import { addInto, subtractInto } from "../shared/base/ring.ts";
import { checkLength } from "../shared/base/schema.ts";
import { decodeOutput } from "../shared/model/encoding.ts";
import { className } from "../shared/model/outputs.ts";
import { GARBLER_FRONT } from "../shared/roles/garbler/routes.ts";
import { ticketMasks } from "../shared/roles/mask-holder/ticket-masks.ts";
import { readGrant, signedAs } from "../shared/wire/credentials.ts";
import type { Traffic } from "../shared/wire/traffic.ts";
import { type CallOptions, clientCaller, type Transport } from "./calls.ts";
import { type Ticket, ticketSigner } from "./ticket.ts";

/** The answer to one input, and what it cost. */
export interface Result {
  /** The model's output, flattened, in the model's own units. `[label]` for a label-only model. */
  output: number[];
  /** Each of the ONNX file's outputs by its name, flattened. A label is a class as the file gives it: a number or a text. */
  outputs: Record<string, (number | string)[]>;
  /**
   * A classifier's choice of class: the index of its largest score or, with one Sigmoid, 1 above a half. It is -1 if
   * the model has several outputs and none holds class scores.
   */
  label: number;
  /** The name of the class `label`, where the owner has published names. */
  name?: string;
  /**
   * The input drove a layer beyond its limits, so the answer may be wrong. It is only ever set where the owner has
   * published with `--report-clipping`.
   */
  clipped?: true;
  /** The id of the version that answered. A ticket outlives the publishing of a newer one. */
  version: string;
  /** The masked input: all that left this client once the input was known. */
  sent: Uint32Array;
  /** The clusters that did the work, in order. With edge masks it is empty, unless the owner shows costs. */
  clusters: {
    /** The cluster's name in the roster. */
    name: string;
    /** The first stage that it ran, counted from 0. */
    from: number;
    /** One past the last stage that it ran. */
    to: number;
    /** How many milliseconds the inference endpoint waited for it. */
    ms: number;
  }[];
  /** Milliseconds, as this client measured them. */
  ms: {
    /** For preparing the ticket. Tickets that were prepared together each show an equal share of the time. */
    prepare: number;
    /** From masking the input to unmasking the answer. */
    online: number;
  };
  /**
   * Body bytes for each phase and link, summed over clusters. A link is named by roles, like `client>garbler`. With edge
   * masks it has only the client's own, unless the owner shows costs.
   */
  bytes: Record<"stock" | "prepare" | "online", Traffic>;
}

/**
 * Runs one inference. Remove the ticket from the wallet first: two inputs under one mask would show their difference.
 */
export async function spend(
  transport: Transport,
  ticket: Ticket,
  input: Uint32Array,
  options: CallOptions,
): Promise<Result> {
  const start = performance.now();
  const { secret, grant, model } = ticket;
  const { program } = model;
  const { slot } = readGrant(grant);
  const masks = ticketMasks(secret, program, slot);
  const sent = subtractInto(input.slice(), masks(0));

  const caller = clientCaller(transport, signedAs("client", await ticketSigner(secret), grant), options);
  const endpoint = { id: `${slot.legs[0].cluster}-garbler`, role: "garbler" as const, url: ticket.edge[0] };
  options.onProgress?.({ phase: "online", done: 0, total: 1 });
  const { masked, legMilliseconds } = await caller.call(
    endpoint,
    GARBLER_FRONT.infer,
    { slot: slot.id },
    { masked: sent },
  );
  options.onProgress?.({ phase: "online", done: 1, total: 1 });

  const words = masks(program.stages.length);
  checkLength(masked, words.length, "the answer");
  const answer = decodeOutput(program.output, addInto(words, masked));
  return {
    ...answer,
    name: className(model, answer.label),
    version: model.id,
    sent,
    clusters: slot.legs.map(({ cluster, from, to }, k) => ({ name: cluster, from, to, ms: legMilliseconds[k] })),
    ms: { prepare: ticket.prepareMs, online: performance.now() - start },
    bytes: { ...ticket.bytes, online: caller.traffic },
  };
}
