// A process that has never connected before asks for one answer. It reads its task on standard input.
import { subscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";
import { json } from "node:stream/consumers";
import { connect } from "../../client/index.ts";

export interface FirstAnswer {
  output: number[];
  /** From before `connect` to the answer, and the part of that in which the endpoint had the request. */
  ms: Record<"first" | "online", number>;
  /** Both directions of its TCP connections, headers included: to the endpoint, and to the cloud. */
  bytes: Record<"answer" | "connecting", number>;
}

const task = (await json(process.stdin)) as { url: string; apiKey: string; model: string; input: number[] };
const sockets: [port: number | undefined, socket: Socket][] = [];
subscribe("undici:client:connected", (event) => {
  const { socket } = event as { socket: Socket };
  sockets.push([socket.remotePort, socket]);
});

let online = 0;
async function timedFetch(url: string, init: RequestInit): Promise<Response> {
  const sent = performance.now();
  const response = await fetch(url, init);
  if (!url.startsWith(task.url)) online = performance.now() - sent;
  return response;
}

const start = performance.now();
const { output } = await (await connect({ ...task, fetch: timedFetch })).infer(task.input);
const ms = { first: performance.now() - start, online };
const bytes = { answer: 0, connecting: 0 };
for (const [port, { bytesRead, bytesWritten }] of sockets) {
  bytes[String(port) === new URL(task.url).port ? "connecting" : "answer"] += bytesRead + bytesWritten;
}
console.log(JSON.stringify({ output, ms, bytes } satisfies FirstAnswer));
