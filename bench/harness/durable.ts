// Runs in workerd, around a role's unchanged bundle, and makes writes as slow as in production: nothing leaves an
// object until a while after its last write. Locally an isolate has one object, so one clock serves.

// biome-ignore lint/suspicious/noExplicitAny: it wraps functions of every signature
type Method = (...args: any[]) => any;
type ObjectClass = new (
  state: { storage: { sql: { exec: Method } } },
  env: object,
) => { fetch(request: Request): Promise<Response> };

const WRITE_MS = 12;

let durableAt = 0;
const isPending = (): boolean => durableAt > Date.now();
const untilDurable = (): Promise<void> | undefined =>
  isPending() ? new Promise((resolve) => setTimeout(resolve, durableAt - Date.now())) : undefined;

const platformFetch = globalThis.fetch;
globalThis.fetch = async (input, init) => {
  await untilDurable();
  return platformFetch(input, init);
};

const { send } = WebSocket.prototype;
WebSocket.prototype.send = function (data) {
  if (!isPending()) return send.call(this, data);
  const copy = (data as Uint8Array).slice();
  void untilDurable()?.then(() => send.call(this, copy));
};

export const watchWorker = <T>(worker: T): T => worker;

export function watchObject(Role: ObjectClass): ObjectClass {
  return class extends Role {
    override fetch(request: Request): Promise<Response> {
      return super.fetch(request).finally(untilDurable);
    }

    constructor(...[state, env]: ConstructorParameters<ObjectClass>) {
      const { sql } = state.storage;
      const exec = sql.exec.bind(sql);
      sql.exec = (...query) => {
        const cursor = exec(...query);
        if (cursor.rowsWritten > 0) durableAt = Date.now() + WRITE_MS;
        return cursor;
      };
      super(state, env);
    }
  };
}
