// The SDK as a page sees it: each call to a model with tickets goes on to one Web Worker, so encryption never holds up
// the main thread. A model with edge masks has no such work, and starts no thread.
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { isList } from "../shared/model/fields.ts";
import type { Batches } from "./cargo.ts";
import { type Call, openChannel } from "./channel.ts";
import { openEdgeModel, openSingleAtEdge } from "./edge-model.ts";
import { type Input, isPicture, valuesOf } from "./input.ts";
import { lookUp, targetOf } from "./look-up.ts";
import type { Connection, ConnectOptions, PrivateModel, SingleConnection } from "./model.ts";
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

async function hasEdgeMasks(options: ConnectOptions): Promise<boolean> {
  if (!isSecureContext) throw new PrivateMdiError("bad-usage", "the page must come over HTTPS, or from loopback");
  // Without the cloud's answer, only a ticket in the wallet can help.
  const listed = await lookUp(targetOf(options), { signal: options.signal }).catch((error: unknown) => {
    if (!options.wallet || hasCode(error, "not-found")) throw error;
  });
  return listed?.masks === "edge";
}

async function openOnThread(options: ConnectOptions) {
  const call = await channelFor(options);
  const { info, published, ticketsPerPrepare } = await call("connect", settingsOf(options), { signal: options.signal });
  const model: SingleConnection["model"] = {
    info,
    prepare: ({ count, ...rest } = {}) => call("prepare", count, rest),
    tickets: () => call("tickets", undefined),
    infer: (input, rest) => call("infer", plain(input), rest),
  };
  return { model, described: published, published, call, ticketsPerPrepare };
}

/** Like `openModel`, for a caller that has one input at a time. */
export async function openSingle(options: ConnectOptions): Promise<SingleConnection> {
  if (await hasEdgeMasks(options)) return openSingleAtEdge(targetOf(options), { signal: options.signal });
  return openOnThread(options);
}

/** Like `connect`, and also gives the model's description. */
export async function openModel(options: ConnectOptions): Promise<Connection> {
  if (await hasEdgeMasks(options)) return openEdgeModel(targetOf(options), { signal: options.signal });
  const { model: single, published, call, ticketsPerPrepare } = await openOnThread(options);
  const batches: Batches = {
    plan: (count, rest) => call("planBatches", count, rest),
    answer: (rows, rest) => call("answerBatch", rows, rest),
  };
  const valuesNow = (input: Input): ArrayLike<number> => valuesOf(plain(input), published, published);
  const model: PrivateModel = {
    ...single,
    inferAll: (inputs, rest) => answerAll({ ...model, ticketsPerPrepare, batches, valuesOf: valuesNow }, inputs, rest),
  };
  return { model, described: published, published, batches };
}
