// A model with edge masks: one request for each answer, and nothing to prepare.
import type { CallOptions } from "./calls.ts";
import { manyRows, oneInput } from "./cargo.ts";
import { type Input, valuesOf } from "./input.ts";
import type { Target } from "./look-up.ts";
import { type Connection, checkTicketCount, infoOf, type PrivateModel, type SingleConnection } from "./model.ts";
import { fetchPass, Passes } from "./passes.ts";
import { type Send, senderWith } from "./sender.ts";
import { answerAll, batchesAt } from "./table.ts";

export async function openSingleAtEdge(
  target: Target,
  connecting: CallOptions,
): Promise<SingleConnection & { valuesNow(input: Input): ArrayLike<number> }> {
  const passes = new Passes(target, await fetchPass(target, {}, connecting));
  const connected = passes.latest.descriptor;
  const send = senderWith(target, passes);
  const valuesNow = (input: Input): ArrayLike<number> => valuesOf(input, connected, passes.latest.descriptor);
  const model: SingleConnection["model"] = {
    info: infoOf(connected, "edge", 0),
    prepare: async ({ count = 1 } = {}) => void checkTicketCount(count),
    tickets: async () => 0,
    infer: async (input, call = {}) => send(oneInput(valuesNow(input)), call),
  };
  return { model, described: connected, valuesNow };
}

export async function openEdgeModel(target: Target, connecting: CallOptions): Promise<Connection> {
  const { model: single, described: connected, valuesNow } = await openSingleAtEdge(target, connecting);

  /** Each width has a pass of its own. Other batches may be waiting for it, so no signal aborts its fetching. */
  const widerSenders = new Map<number, Promise<Send>>();
  function senderFor(rows: number): Promise<Send> {
    const sender =
      widerSenders.get(rows) ??
      fetchPass(target, { rows }, {}).then((pass) => senderWith(target, new Passes(target, pass)));
    widerSenders.set(rows, sender);
    sender.catch(() => widerSenders.delete(rows));
    return sender;
  }
  const batches = batchesAt(target, single.tickets, async (rows, call) =>
    (await senderFor(rows.length))(manyRows(rows, connected), call),
  );

  const model: PrivateModel = {
    ...single,
    inferAll: (inputs, stream) =>
      answerAll({ ...model, ticketsPerPrepare: 1, batches, valuesOf: valuesNow }, inputs, stream),
  };
  return { model, described: connected, batches };
}
