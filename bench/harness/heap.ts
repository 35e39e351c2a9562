// Samples an isolate's heap and buffers through workerd's inspector, which answers whenever the isolate is not running.
import { once } from "node:events";
import type { Miniflare } from "miniflare";

const PAUSE_MS = 5;

export interface HeapWatch {
  /** The most that was seen since the last call, garbage included. */
  takePeak(): Promise<number>;
  close(): void;
}

export async function watchHeap(host: Miniflare, worker: string): Promise<HeapWatch> {
  const socket = new WebSocket(new URL(`/core:user:${worker}`, await host.getInspectorURL()));
  await once(socket, "open");
  const sampled = new EventTarget();
  let [peak, id] = [0, 0];
  let timer: NodeJS.Timeout | undefined;
  const ask = (): void => socket.send(JSON.stringify({ id: ++id, method: "Runtime.getHeapUsage" }));
  socket.addEventListener("message", ({ data }) => {
    const { id: answered, result } = JSON.parse(data);
    if (answered !== id) return;
    peak = Math.max(peak, result.usedSize + result.embedderHeapUsedSize + result.backingStorageSize);
    sampled.dispatchEvent(new Event("sample"));
    timer = setTimeout(ask, PAUSE_MS);
  });
  ask();
  return {
    async takePeak() {
      await once(sampled, "sample", { signal: AbortSignal.timeout(60_000) });
      const seen = peak;
      peak = 0;
      return seen;
    },
    close() {
      id++;
      clearTimeout(timer);
      socket.close();
    },
  };
}
