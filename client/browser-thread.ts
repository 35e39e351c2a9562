// The script of the Web Worker in which a browser prepares and spends tickets. Each port that it is sent serves one connection.
import { heScheme } from "../shared/he/schemes.ts";
import type { CallOptions, Transport } from "./calls.ts";
import type { Batches } from "./cargo.ts";
import { type Call, openChannel } from "./channel.ts";
import { lookUp, targetOf } from "./look-up.ts";
import type { ConnectOptions, PrivateModel } from "./model.ts";
import type { PageHandlers, Settings, ThreadHandlers } from "./thread-calls.ts";
import { openTicketModel } from "./ticket-model.ts";
import type { Wallet } from "./wallet.ts";

const walletOf = (page: Call<PageHandlers>): Wallet => ({
  names: () => page("names", undefined),
  read: (name) => page("read", name),
  write: (name, value) => page("write", { name, value }),
  remove: (name) => page("remove", name),
});

const fetchOf =
  (page: Call<PageHandlers>): Transport["fetch"] =>
  async (url, { signal, headers, ...init }) => {
    const request = { url, init: { ...init, headers: [...new Headers(headers)] } };
    const { body, ...head } = await page("fetch", request, { signal: signal ?? undefined });
    return new Response(body.byteLength > 0 ? body : null, head);
  };

function threadHandlers(page: Call<PageHandlers>): ThreadHandlers {
  let model: PrivateModel;
  let batches: Batches;
  const optionsOf = ({ hasFetch, hasWallet, ...settings }: Settings, { signal }: CallOptions): ConnectOptions => ({
    ...settings,
    signal,
    fetch: hasFetch ? fetchOf(page) : undefined,
    wallet: hasWallet ? walletOf(page) : undefined,
  });
  return {
    async connect(settings, call) {
      const options = optionsOf(settings, call);
      const target = targetOf(options);
      const { published, ...opened } = await openTicketModel(target, lookUp(target, call), options);
      ({ model, batches } = opened);
      return { info: model.info, published, ticketsPerPrepare: heScheme(published.settings.he).ticketsPerRequest };
    },
    prepare: (count, call) => model.prepare({ count, ...call }),
    tickets: () => model.tickets(),
    infer: (input, call) => model.infer(input, call),
    planBatches: (count, call) => batches.plan(count, call),
    answerBatch: (rows, call) => batches.answer(rows, call),
  };
}

addEventListener("message", ({ ports: [port] }) => {
  const handlers = threadHandlers((name, argument, options) => page(name, argument, options));
  const page: Call<PageHandlers> = openChannel(port, handlers);
});
postMessage("ready");
