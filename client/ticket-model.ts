// A model with client masks, as in the paper. This file and the encryption behind it are loaded only for such a model.
import { hasCode } from "../shared/base/errors.ts";
import { heScheme } from "../shared/he/schemes.ts";
import type { PublishedModel } from "../shared/model/published.ts";
import { membersOf } from "../shared/wire/roster.ts";
import { Account } from "./account.ts";
import type { CallOptions } from "./calls.ts";
import { manyRows, oneInput } from "./cargo.ts";
import { checkSameInputs, type Input, takeSameInputs, valuesOf } from "./input.ts";
import type { Listed, Target } from "./look-up.ts";
import { type Connection, type ConnectOptions, checkTicketCount, infoOf, type PrivateModel } from "./model.ts";
import type { Result } from "./online.ts";
import { Outages } from "./outages.ts";
import { spendOne, type TicketSource } from "./spender.ts";
import { answerAll, batchesAt } from "./table.ts";
import type { Ticket } from "./ticket.ts";
import { type StoredTicket, TicketStore } from "./ticket-store.ts";
import { memoryWallet } from "./wallet.ts";

export async function openTicketModel(
  target: Target,
  listed: Promise<Listed>,
  { wallet = memoryWallet(), signal }: Pick<ConnectOptions, "wallet" | "signal">,
): Promise<Required<Connection>> {
  const { cloud, name, pinned } = target;
  const store = new TicketStore(wallet, cloud.url, name);
  const account = new Account({ ...target, store });
  const allowed = pinned && membersOf(pinned).map(({ url }) => url);

  async function* usable(like?: PublishedModel): AsyncGenerator<StoredTicket> {
    for await (const stored of store.tickets()) {
      const { model, edge } = stored.ticket;
      const trusted = edge.every((url) => allowed?.includes(url) ?? true);
      if (trusted && (!like || takeSameInputs(model, like))) yield stored;
    }
  }

  // A ticket carries its model's description, so prepared tickets work while the cloud is away or the key is revoked.
  let published = await account.currentModel({ signal }, listed).catch(async (error: unknown) => {
    if (hasCode(error, "unreachable", "timeout", "unauthenticated")) {
      for await (const { ticket } of usable()) return ticket.model;
    }
    throw error;
  });
  const connected = published;

  /** Stores a new ticket, and follows its version. */
  async function adopt(slot: string, ticket: Ticket): Promise<StoredTicket> {
    const stored = await store.put(slot, ticket);
    checkSameInputs(ticket.model, published);
    published = ticket.model;
    return stored;
  }

  async function prepare({ count = 1, ...call }: CallOptions & { count?: number } = {}): Promise<void> {
    for (let left = checkTicketCount(count); left > 0; ) {
      for (const [slot, ticket] of await account.prepare(left, call)) {
        await adopt(slot, ticket);
        left--;
      }
    }
  }

  const source: TicketSource = {
    held: () => usable(published),
    async fresh(call) {
      const [[slot, ticket]] = await account.prepare(1, call);
      return adopt(slot, ticket);
    },
    outages: new Outages(target, store),
  };

  async function tickets(): Promise<number> {
    let count = 0;
    for await (const _ of usable(published)) count++;
    return count;
  }

  const valuesNow = (input: Input): ArrayLike<number> => valuesOf(input, connected, published);

  async function infer(input: Input, call: CallOptions = {}): Promise<Result> {
    return spendOne(target, source, oneInput(valuesNow(input)), call);
  }

  /** A batch's ticket is spent as soon as it is prepared, and never enters the wallet. */
  const batches = batchesAt(target, tickets, (rows, options) => {
    const fresh: TicketSource["fresh"] = async (call) => {
      const [[, ticket]] = await account.prepare(1, call, rows.length);
      return { ticket, take: async () => true };
    };
    return spendOne(target, { ...source, async *held() {}, fresh }, manyRows(rows, connected), options);
  });

  const inferAll: PrivateModel["inferAll"] = (inputs, stream) => {
    const ticketsPerPrepare = heScheme(published.settings.he).ticketsPerRequest;
    return answerAll({ ticketsPerPrepare, tickets, prepare, infer, batches, valuesOf: valuesNow }, inputs, stream);
  };

  const info = infoOf(published, "client", published.program.stages.length);
  return { model: { info, prepare, tickets, infer, inferAll }, described: published, published, batches };
}
