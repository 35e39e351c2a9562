// The SDK as a page sees it: each call goes on to one Web Worker, so encryption never holds up the main thread.
import { PrivateMdiError } from "../shared/base/errors.ts";
import { type Call, openChannel } from "./channel.ts";
import type { CloudOptions, ConnectOptions, Input, PrivateModel } from "./connect.ts";
import { inOrder } from "./stream.ts";
import type { PageHandlers, Settings, ThreadHandlers } from "./thread-calls.ts";
import type { Wallet } from "./wallet.ts";

let thread: Promise<Worker> | undefined;

function startThread(): Promise<Worker> {
  return new Promise((resolve, reject) => {
    if (!isSecureContext) throw new PrivateMdiError("bad-usage", "the page must come over HTTPS, or from loopback");
    // Bundlers recognise exactly this expression, and copy the script into their output.
    const worker = new Worker(new URL("./browser-thread.js", import.meta.url), { type: "module" });
    worker.onmessage = () => resolve(worker);
    worker.onerror = () => {
      const advice = `serve it and seal.wasm beside ${import.meta.url}, from the page's own origin`;
      reject(new PrivateMdiError("bad-usage", `browser-thread.js did not start; ${advice}`));
    };
  });
}

function pageHandlers(options: Partial<ConnectOptions>): PageHandlers {
  const wallet = options.wallet as Wallet;
  return {
    names: () => wallet.names(),
    read: (name) => wallet.read(name),
    write: ({ name, value }) => wallet.write(name, value),
    remove: (name) => wallet.remove(name),
    async fetch({ url, init }, { signal }) {
      const response = await (options.fetch ?? fetch)(url, { ...init, signal });
      return { status: response.status, headers: [...response.headers], body: await response.arrayBuffer() };
    },
  };
}

async function channelFor(options: CloudOptions): Promise<[Call<ThreadHandlers>, MessagePort]> {
  thread ??= startThread().catch((error: unknown) => {
    thread = undefined;
    throw error;
  });
  const { port1, port2 } = new MessageChannel();
  (await thread).postMessage(undefined, [port2]);
  return [openChannel(port1, pageHandlers(options)), port1];
}

function settingsOf(options: CloudOptions & Partial<ConnectOptions>): Settings {
  const { url, apiKey, model = "", roster, timeoutSeconds, fetch, wallet } = options;
  const copy = roster && JSON.parse(JSON.stringify(roster));
  return { url, apiKey, model, roster: copy, timeoutSeconds, hasFetch: Boolean(fetch), hasWallet: Boolean(wallet) };
}

/** Frameworks wrap state in proxies, which cannot go to another thread. */
function plain(input: Input): Input {
  if (typeof input !== "object" || input === null || ArrayBuffer.isView(input)) return input;
  if ("rgba" in input) return { width: input.width, height: input.height, rgba: input.rgba };
  return "length" in input ? Array.from(input) : input;
}

/**
 * The names of the models that a cloud has published.
 *
 * @throws `PrivateMdiError`: `unauthenticated` if the API key is unknown or has been revoked.
 */
export async function listModels(options: CloudOptions): Promise<string[]> {
  const [call, port] = await channelFor(options);
  return call("listModels", settingsOf(options), { signal: options.signal }).finally(() => port.close());
}

/**
 * Looks a model up at its owner's cloud. If the cloud cannot be reached, a ticket in the wallet will do instead.
 * Encryption and masking run in a Web Worker; `wallet`, `fetch` and `onProgress` are called on this thread.
 *
 * @throws `PrivateMdiError`: `not-found` if there is no such model, `unauthenticated` for a wrong API key, and
 * `bad-usage` if the page is not a secure context or browser-thread.js does not start.
 */
export async function connect(options: ConnectOptions): Promise<PrivateModel> {
  const [call] = await channelFor(options);
  const { info, ticketsPerPrepare } = await call("connect", settingsOf(options), { signal: options.signal });
  const model: PrivateModel = {
    info,
    prepare: ({ count, ...rest } = {}) => call("prepare", count, rest),
    tickets: () => call("tickets", undefined),
    infer: (input, rest) => call("infer", plain(input), rest),
    inferAll: (inputs, rest) => inOrder({ ...model, ticketsPerPrepare }, inputs, rest),
  };
  return model;
}
