import type { PrivateMdiError } from "../shared/base/errors.ts";
import type { CallOptions, Transport } from "./calls.ts";
import { encodeOrBlank } from "./input.ts";
import { type Result, spend } from "./online.ts";
import type { Outages } from "./outages.ts";
import type { Ticket } from "./ticket.ts";
import type { StoredTicket } from "./ticket-store.ts";

export interface TicketSource {
  /** The wallet's tickets for this model. */
  held(): AsyncIterable<StoredTicket>;
  /** Prepares one more. */
  fresh(call: CallOptions): Promise<StoredTicket>;
  outages: Outages;
}

async function takeTicket({ held, fresh, outages }: TicketSource, call: CallOptions): Promise<Ticket> {
  const outageOn = outages.finder(call);
  let recent: PrivateMdiError | undefined;
  for await (const { ticket, take } of held()) {
    const outage = await outageOn(ticket);
    call.signal?.throwIfAborted();
    if (!outage && (await take())) return ticket;
    if (outage?.isRecent) recent = outage.error;
  }
  // Until the cloud has planned around the member, a new ticket would need it too.
  if (recent) throw recent;
  while (true) {
    const { ticket, take } = await fresh(call);
    const outage = await outageOn(ticket);
    if (outage) throw outage.error;
    call.signal?.throwIfAborted();
    // This fails only if another inference with the same wallet has taken it.
    if (await take()) return ticket;
  }
}

export async function spendOne(
  transport: Transport,
  source: TicketSource,
  values: ArrayLike<number>,
  call: CallOptions,
): Promise<Result> {
  call.signal?.throwIfAborted();
  const ticket = await takeTicket(source, call);
  const { words, refusal } = encodeOrBlank(ticket.model, values);
  const result = await spend(transport, ticket, words, call).catch(async (error: unknown) => {
    await source.outages.note(error);
    throw error;
  });
  if (refusal) throw refusal;
  return result;
}
