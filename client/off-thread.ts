// The SDK as a page sees it: each call to a model with tickets goes on to one Web Worker, so encryption never holds up
// the main thread. A model with edge masks has no such work, and starts no thread.
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { isList } from "../shared/model/fields.ts";
import type { Batches } from "./cargo.ts";
import { type Call, openChannel } from "./channel.ts";
import { openEdgeModel } from "./edge-model.ts";
import { type Input, isPicture, valuesOf } from "./input.ts";
import { lookUp, targetOf } from "./look-up.ts";
import type { Connection, ConnectOptions, PrivateModel } from "./model.ts";
import { answerAll } from "./table.ts";
import type { PageHandlers, Settings, ThreadHandlers } from "./thread-calls.ts";
import type { Wallet } from "./wallet.ts";

let thread: Promise<Worker> | undefined;

function startThread(): Promise<Worker> {
  return new Promise((resolve, reject) => {
    // Bundlers recognise exactly this expression, and copy the script into their output.
    const worker = new Worker(new URL("./browser-thread.js", import.meta.url), { type: "module" });
    worker.onmessage = () => resolve(worker);
    worker.onerror = () => {
      const advice = `serve it and seal.wasm beside ${import.meta.url}, from the page's own origin`;
      reject(new PrivateMdiError("bad-usage", `browser-thread.js did not start; ${advice}`));
    };
  });
}

function pageHandlers(options: ConnectOptions): PageHandlers {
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

async function channelFor(options: ConnectOptions): Promise<Call<ThreadHandlers>> {
  thread ??= startThread().catch((error: unknown) => {
    thread = undefined;
    throw error;
  });
  const { port1, port2 } = new MessageChannel();
  (await thread).postMessage(undefined, [port2]);
  return openChannel(port1, pageHandlers(options));
}

function settingsOf(options: ConnectOptions): Settings {
  const { url, apiKey, model, roster, timeoutSeconds, fetch, wallet } = options;
  const copy = roster && JSON.parse(JSON.stringify(roster));
  return { url, apiKey, model, roster: copy, timeoutSeconds, hasFetch: Boolean(fetch), hasWallet: Boolean(wallet) };
}

/** Frameworks wrap state in proxies, which cannot go to another thread. */
function plain<T>(input: T): T {
  if (typeof input !== "object" || input === null || ArrayBuffer.isView(input)) return input;
  if (isPicture(input)) return { width: input.width, height: input.height, rgba: input.rgba } as T;
  if (isList(input)) return Array.from(input, plain) as T;
  return Object.fromEntries(Object.entries(input).map(([name, value]) => [name, plain(value)])) as T;
}

/**
 * Looks a model up at its owner's cloud. If the cloud cannot be reached, a ticket in the wallet will do instead.
 * With client masks, encryption runs in a Web Worker; `wallet`, `fetch` and `onProgress` are called on this thread.
 *
 * @throws `PrivateMdiError`: `not-found` if there is no such model, `unauthenticated` for a wrong API key, and
 * `bad-usage` if the page is not a secure context or browser-thread.js does not start.
 */
export async function connect(options: ConnectOptions): Promise<PrivateModel> {
  return (await openModel(options)).model;
}

/** Like `connect`, and also gives the model's description. */
export async function openModel(options: ConnectOptions): Promise<Connection> {
  if (!isSecureContext) throw new PrivateMdiError("bad-usage", "the page must come over HTTPS, or from loopback");
  const [target, { signal, wallet }] = [targetOf(options), options];
  // Without the cloud's answer, only a ticket in the wallet can help.
  const listed = await lookUp(target, { signal }).catch((error: unknown) => {
    if (!wallet || hasCode(error, "not-found")) throw error;
  });
  if (listed?.masks === "edge") return openEdgeModel(target, { signal });

  const call = await channelFor(options);
  const { info, published, ticketsPerPrepare } = await call("connect", settingsOf(options), { signal });
  const batches: Batches = {
    plan: (count, rest) => call("planBatches", count, rest),
    answer: (rows, rest) => call("answerBatch", rows, rest),
  };
  const valuesNow = (input: Input): ArrayLike<number> => valuesOf(plain(input), published, published);
  const model: PrivateModel = {
    info,
    prepare: ({ count, ...rest } = {}) => call("prepare", count, rest),
    tickets: () => call("tickets", undefined),
    infer: (input, rest) => call("infer", plain(input), rest),
    inferAll: (inputs, rest) => answerAll({ ...model, ticketsPerPrepare, batches, valuesOf: valuesNow }, inputs, rest),
  };
  return { model, described: published, published, batches };
}
