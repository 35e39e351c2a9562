// The script of the Web Worker in which a browser runs the SDK. Each port that it is sent serves one connection.
import { heScheme } from "../shared/he/schemes.ts";
import type { CallOptions, Transport } from "./calls.ts";
import { type Call, openChannel } from "./channel.ts";
import { type ConnectOptions, type Input, listModels, openModel, type PrivateModel } from "./connect.ts";
import type { PageHandlers } from "./off-thread.ts";
import type { Wallet } from "./wallet.ts";

/** Functions stay with the page, so only their presence is told. */
export type Settings = Pick<ConnectOptions, "url" | "apiKey" | "model" | "roster" | "timeoutSeconds"> &
  Record<"hasFetch" | "hasWallet", boolean>;

export type ThreadHandlers = ReturnType<typeof threadHandlers>;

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

function threadHandlers(page: Call<PageHandlers>) {
  let model: PrivateModel;
  const optionsOf = ({ hasFetch, hasWallet, ...settings }: Settings, { signal }: CallOptions): ConnectOptions => ({
    ...settings,
    signal,
    fetch: hasFetch ? fetchOf(page) : undefined,
    wallet: hasWallet ? walletOf(page) : undefined,
  });
  return {
    listModels: (settings: Settings, call: CallOptions) => listModels(optionsOf(settings, call)),
    async connect(settings: Settings, call: CallOptions) {
      const opened = await openModel(optionsOf(settings, call));
      model = opened.model;
      return { info: model.info, ticketsPerPrepare: heScheme(opened.published.settings.he).ticketsPerRequest };
    },
    prepare: (count: number | undefined, call: CallOptions) => model.prepare({ count, ...call }),
    tickets: (_: undefined) => model.tickets(),
    infer: (input: Input, call: CallOptions) => model.infer(input, call),
  };
}

addEventListener("message", ({ ports: [port] }) => {
  const handlers = threadHandlers((name, argument, options) => page(name, argument, options));
  const page: Call<PageHandlers> = openChannel(port, handlers);
});
postMessage("ready");
