// Chooses the ticket for an input, and spends it. Which ticket is taken, and every call that is made, is the same for
// any input: otherwise a cloud could narrow a range version by version, and read a value from the client's claims.
import { sizeOf } from "../shared/base/counting.ts";
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { encodeInput, type InputSpec } from "../shared/model/encoding.ts";
import type { CallOptions, Transport } from "./calls.ts";
import { type Result, spend } from "./online.ts";
import type { Outages } from "./outages.ts";
import type { Ticket } from "./ticket.ts";
import type { StoredTicket } from "./ticket-store.ts";

/** An input that was outside the range of its ticket's version. To every role it looked like any other. */
export class CoveredRefusal extends PrivateMdiError {}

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

/** An input that the version refuses is replaced by zeros. */
function encodeOrBlank(spec: InputSpec, values: ArrayLike<number>): { words: Uint32Array; refusal?: string } {
  try {
    return { words: encodeInput(spec, values) };
  } catch (error) {
    if (!hasCode(error, "bad-input")) throw error;
    return { words: new Uint32Array(sizeOf(spec.shape)), refusal: error.message };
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
  const { words, refusal } = encodeOrBlank(ticket.model.program.input, values);
  const result = await spend(transport, ticket, words, call).catch(async (error: unknown) => {
    await source.outages.note(error);
    throw error;
  });
  if (!refusal) return result;
  const why = `That is the range of version ${ticket.model.id}, whose ticket was spent so that the cloud cannot tell`;
  throw new CoveredRefusal("bad-input", `${refusal}. ${why}`);
}
