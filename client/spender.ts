import type { PrivateMdiError } from "../shared/base/errors.ts";
import type { CallOptions, Transport } from "./calls.ts";
import type { Cargo } from "./cargo.ts";
import { spend } from "./online.ts";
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

export async function spendOne<T>(
  transport: Transport,
  source: TicketSource,
  cargo: Cargo<T>,
  call: CallOptions,
): Promise<T> {
  call.signal?.throwIfAborted();
  const ticket = await takeTicket(source, call);
  const { words, unpack } = cargo(ticket.model);
  const result = await spend(transport, ticket, words, call).catch(async (error: unknown) => {
    await source.outages.note(error);
    throw error;
  });
  return unpack(result);
}
