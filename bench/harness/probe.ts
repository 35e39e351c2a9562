// Runs in workerd, around a role's unchanged bundle, and counts what production would. It is loaded before the role,
// so the role finds the platform's functions already wrapped.
import { AsyncLocalStorage } from "node:async_hooks";
import { type Invocation, PROBE_PATH, type ProbeReport, type Size } from "./records.ts";

// biome-ignore lint/suspicious/noExplicitAny: the probe wraps functions of every signature
type Method = (...args: any[]) => any;
type Methods = Record<string, Method>;
type Chain = Pick<Invocation, "root" | "depth">;

/** Carries the chain of calls from one probe to the next: as a header, or as the first argument of an RPC. */
const CHAIN = "limits-probe-chain";

const current = new AsyncLocalStorage<Invocation>();
const ended: Invocation[] = [];
const memories = new Set<WebAssembly.Memory>();
const wrapped = new WeakSet<object>();
let recentWrites: { key: string; at: number }[] = [];

/** About what a value takes when serialised. */
function sizeOf(value: unknown): number {
  if (typeof value === "string") return Buffer.byteLength(value);
  if (typeof value !== "object" || value === null) return 8;
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return value.byteLength;
  return Object.entries(value).reduce((bytes, [key, item]) => bytes + key.length + sizeOf(item), 0);
}

function note(change: (invocation: Invocation) => unknown): void {
  const invocation = current.getStore();
  if (invocation) change(invocation);
}

const noteSize = (kind: Size, bytes: number): void =>
  note(({ largest }) => (largest[kind] = Math.max(largest[kind] ?? 0, bytes)));

const noteCall = (kind: string): void => note(({ subrequests }) => (subrequests[kind] = (subrequests[kind] ?? 0) + 1));

function noteWrite(key: string): void {
  const at = Date.now();
  recentWrites = [...recentWrites.filter((write) => at - write.at < 1000), { key, at }];
  const writes = recentWrites.filter((write) => write.key === key).length;
  note((invocation) => (invocation.writesPerSecond = Math.max(invocation.writesPerSecond, writes)));
}

function chain(): Chain {
  const { root = "", depth = 0 } = current.getStore() ?? {};
  return { root, depth };
}

function chained(input: RequestInfo, init?: RequestInit): Request {
  const request = new Request(input, init);
  request.headers.set(CHAIN, JSON.stringify(chain()));
  return request;
}

const begun = (call: Pick<Invocation, "what" | "root" | "depth" | "inObject">, requestBytes: number): Invocation => ({
  ...call,
  ...{ start: Date.now(), end: 0, subrequests: {}, queueMessages: 0, rowsWritten: 0, writesPerSecond: 0 },
  largest: { requestBytes },
});

function finish(invocation: Invocation): void {
  invocation.end = Date.now();
  ended.push(invocation);
}

async function invoke(what: string, inObject: boolean, args: unknown[], run: Method): Promise<unknown> {
  const [first] = args;
  const request = first instanceof Request ? first : undefined;
  const rpc = (first as Record<string, Chain> | undefined)?.[CHAIN];
  const caller: Chain | null = rpc ?? JSON.parse(request?.headers.get(CHAIN) ?? "null");
  const name = request ? `${request.method} ${new URL(request.url).pathname}` : what;
  const invocation = begun(
    { what: name, root: caller?.root ?? name, depth: (caller?.depth ?? 0) + 1, inObject },
    Number(request?.headers.get("content-length") ?? 0),
  );
  try {
    const result = await current.run(invocation, () => run(...args.slice(rpc ? 1 : 0)));
    if (rpc) invocation.largest.rpcBytes = Math.max(sizeOf(args), sizeOf(result));
    if (result instanceof Response) {
      Object.assign(invocation, { status: result.status, retryAfter: result.headers.get("retry-after") ?? undefined });
    }
    return result;
  } finally {
    finish(invocation);
  }
}

/** Passes each call of the named methods, on everything of `sample`'s class, through `around`. */
function intercept(sample: object, names: string[], around: (name: string, args: unknown[], call: Method) => unknown) {
  const prototype: Methods = Object.getPrototypeOf(sample);
  if (wrapped.has(prototype)) return;
  wrapped.add(prototype);
  for (const name of names.filter((each) => each in prototype)) {
    const original = prototype[name];
    prototype[name] = function (...args: unknown[]) {
      return around(name, args, () => original.apply(this, args));
    };
  }
}

function watchStub(stub: Methods): Methods {
  const method =
    (name: string): Method =>
    (...args) => {
      noteCall("object");
      return name === "fetch" ? stub.fetch(chained(args[0], args[1])) : stub[name]({ [CHAIN]: chain() }, ...args);
    };
  return new Proxy(stub, {
    get: (_, name) => (typeof name === "string" && name !== "then" ? method(name) : undefined),
  });
}

function watchBindings(env: object): void {
  for (const binding of Object.values(env)) {
    const kind: string = binding.constructor.name;
    if (kind === "DurableObjectNamespace") intercept(binding, ["get", "getByName"], (_, __, call) => watchStub(call()));
    else if (typeof binding === "object") {
      intercept(binding, ["head", "get", "put", "list", "delete", "send", "sendBatch"], (name, args, call) => {
        noteCall(`${kind}.${name}`);
        if (name === "put") noteWrite(`${kind} ${args[0]}`);
        if (name === "put" && kind === "KvNamespace") noteSize("kvValueBytes", sizeOf(args[1]));
        for (const message of name === "sendBatch" ? (args[0] as unknown[]) : name === "send" ? [args[0]] : []) {
          noteSize("queueMessageBytes", sizeOf(message));
          note((invocation) => invocation.queueMessages++);
        }
        return call();
      });
    }
  }
}

const platformFetch = globalThis.fetch;
globalThis.fetch = (input, init) => {
  noteCall("fetch");
  return platformFetch(chained(input as RequestInfo, init));
};

// A frame counts as an invocation, from its arrival at the answering end of a line until that end next sends from it.
const { addEventListener, send } = WebSocket.prototype as unknown as Methods;
Object.assign(WebSocket.prototype, {
  addEventListener(type: string, listener: Method) {
    const opening = current.getStore();
    if (type !== "message" || !opening?.what.endsWith("/line")) return addEventListener.call(this, type, listener);
    addEventListener.call(this, type, (event: { data: ArrayBuffer }) => {
      const what = `POST ${pathIn(event.data)}`;
      const invocation = begun(
        { what, root: what, depth: opening.depth, inObject: opening.inObject },
        event.data.byteLength,
      );
      current.run({ ...invocation, framed: true }, listener, event);
    });
  },
  send(data: Uint8Array) {
    note((invocation) => invocation.framed && finish(invocation));
    send.call(this, data);
  },
});

function pathIn(frame: ArrayBuffer): string {
  const [, , headerBytes] = new Uint32Array(frame, 0, 4);
  return JSON.parse(new TextDecoder().decode(new Uint8Array(frame, 16, headerBytes))).path;
}

// The inspector's figures leave out Wasm memory.
WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
  construct(Instance, [module, imports]) {
    const instance = new Instance(module, imports);
    for (const item of Object.values(instance.exports)) if (item instanceof WebAssembly.Memory) memories.add(item);
    return instance;
  },
});

function report(): ProbeReport {
  const wasmBytes = [...memories].reduce((bytes, memory) => bytes + memory.buffer.byteLength, 0);
  return { invocations: ended.splice(0), wasmBytes };
}

export function watchWorker(worker: Methods): Methods {
  const handler =
    (name: string): Method =>
    (...args) => {
      if (name === "fetch" && args[0].url.endsWith(PROBE_PATH)) return Response.json(report());
      watchBindings(args[1]);
      return invoke(name, false, args, (...own) => worker[name](...own));
    };
  return Object.fromEntries(
    ["fetch", "scheduled", "queue"].flatMap((name) => (worker[name] ? [[name, handler(name)]] : [])),
  );
}

type ObjectClass = new (state: { storage: { sql: object } }, env: object) => object;

export function watchObject(Role: ObjectClass): ObjectClass {
  class Watched extends Role {
    constructor(...[state, env]: ConstructorParameters<ObjectClass>) {
      watchBindings(env);
      intercept(state.storage.sql, ["exec"], (_, [, ...values], call) => {
        const cursor = call();
        noteSize("rowBytes", sizeOf(values));
        note((invocation) => (invocation.rowsWritten += cursor.rowsWritten));
        return cursor;
      });
      super(state, env);
    }
  }
  for (const name of new Set(["fetch", "alarm", ...Object.getOwnPropertyNames(Role.prototype)])) {
    const isGetter = Object.getOwnPropertyDescriptor(Role.prototype, name)?.get;
    const original: Method | undefined = name === "constructor" || isGetter ? undefined : Role.prototype[name];
    if (!original) continue;
    (Watched.prototype as Methods)[name] = function (...args) {
      const fromOutside = name === "fetch" || name === "alarm" || args[0]?.[CHAIN];
      return fromOutside ? invoke(name, true, args, original.bind(this)) : original.apply(this, args);
    };
  }
  return Watched;
}
