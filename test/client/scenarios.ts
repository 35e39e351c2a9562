// Uses of the SDK that run unchanged in every runtime. Each takes the entry under test, and gives plain data.

async function failure({ PrivateMdiError }, promise) {
  const error = await promise.then(
    () => "none",
    (error) => error,
  );
  return error instanceof PrivateMdiError ? { code: error.code, role: error.role, message: error.message } : error;
}

/** A caller's own wallet, which tells what it holds. */
function ownWallet() {
  const entries = new Map();
  return {
    names: async () => [...entries.keys()],
    read: async (name) => entries.get(name),
    write: async (name, value) => void entries.set(name, value),
    remove: async (name) => entries.delete(name),
  };
}

export async function oneAnswer(sdk, options, [input]) {
  const model = await sdk.connect(options);
  const [events, tickets] = [[], []];
  const onProgress = (progress) => events.push(progress);
  await model.prepare({ onProgress });
  tickets.push(await model.tickets());
  const { output, outputs, label, name, sent } = await model.infer(Float32Array.from(input), { onProgress });
  tickets.push(await model.tickets());
  return {
    names: await sdk.listModels(options),
    info: model.info,
    events,
    tickets,
    output,
    outputs,
    label,
    name,
    sent: [...sent],
  };
}

export async function refusals(sdk, options, [input]) {
  const model = await sdk.connect(options);
  const unplugged = () => Promise.reject(new TypeError("offline"));
  return {
    key: await failure(sdk, sdk.connect({ ...options, apiKey: "wrong" })),
    model: await failure(sdk, sdk.connect({ ...options, model: "other" })),
    url: await failure(sdk, sdk.listModels({ ...options, url: `${options.url}/path` })),
    network: await failure(sdk, sdk.connect({ ...options, fetch: unplugged })),
    length: await failure(sdk, model.infer(input.slice(1))),
    range: await failure(sdk, model.infer(input.map(() => 1e9))),
    kind: await failure(sdk, model.infer({ data: input })),
    stream: await failure(sdk, model.inferAll([input], { inFlight: 0 }).next()),
  };
}

/** The endpoint's reply is held back until the caller gives up. */
export async function aborts(sdk, options, [input]) {
  const [before, during, wallet] = [AbortSignal.abort("before"), new AbortController(), ownWallet()];
  const requestEnded = Promise.withResolvers();
  const holding = (url, init) => {
    if (!url.endsWith("/infer")) return fetch(url, init);
    const held = new Promise((_, reject) => init.signal.addEventListener("abort", reject));
    during.abort("during");
    return held.finally(requestEnded.resolve);
  };
  const model = await sdk.connect({ ...options, wallet, fetch: holding });
  const held = async () => (await wallet.names()).filter((name) => name.startsWith("ticket.")).length;
  await model.prepare();
  const steps = [
    await failure(sdk, sdk.connect({ ...options, signal: before })),
    await failure(sdk, model.infer(input, { signal: before })),
    await held(),
    await failure(sdk, model.infer(input, { signal: during.signal })),
    await held(),
  ];
  await requestEnded.promise;

  const [empty, waiting] = [await sdk.connect({ ...options, wallet, model: "unstocked" }), new AbortController()];
  const onProgress = ({ phase }) => waiting.abort(phase);
  return [...steps, await failure(sdk, empty.prepare({ signal: waiting.signal, onProgress }))];
}

/** The first reply is held back until the second has come. */
export async function stream(sdk, options, inputs) {
  const overtaken = Promise.withResolvers();
  let calls = 0;
  const reordering = async (url, init) => {
    if (!url.endsWith("/infer")) return fetch(url, init);
    if (calls++ === 0) await overtaken.promise;
    return fetch(url, init).finally(overtaken.resolve);
  };
  async function* source() {
    yield* inputs;
  }
  const model = await sdk.connect({ ...options, fetch: reordering });
  const outputs = [];
  for await (const { output } of model.inferAll(source(), { ahead: 0 })) outputs.push(output);
  return outputs;
}
