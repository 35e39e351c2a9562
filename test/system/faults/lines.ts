// Lines through a bench's proxies. Each frame becomes a call like any other, so that it is recorded and can meet a fault.
import { once } from "node:events";
import * as v from "valibot";
import { WebSocket, WebSocketServer } from "ws";
import { decode, MESSAGE_TYPE } from "../../../shared/wire/codec.ts";

const server = new WebSocketServer({ noServer: true });
const openings = new WeakMap();
const fieldsOf = (frame) => decode(v.unknown(), new Uint8Array(frame), "a frame");

/** Opens a line as the garbler did with its request `opening`. */
export async function dial(url, { path, headers: { authorization } }) {
  const socket = new WebSocket(url + path, { headers: { authorization } });
  await once(socket, "open");
  return socket.on("error", () => undefined);
}

/** Sends one frame on a line of its own. Rejects if the evaluator hangs up. */
export async function forwardFrame(url, { line, body }) {
  const socket = await dial(url, line);
  const hungUp = once(socket, "close").then(() => Promise.reject(new Error("hung up")));
  socket.send(body);
  const [reply] = await Promise.race([once(socket, "message"), hungUp]).finally(() => socket.terminate());
  const { problem } = await fieldsOf(reply);
  return { status: problem?.status ?? 200, headers: { "content-type": MESSAGE_TYPE }, body: reply, problem };
}

/** `replyTo` takes a request, its body, and what else to note of the call. */
export async function relayLine(replyTo, incoming, socket, head) {
  socket.on("error", () => undefined);
  const { upgrade: _, connection: __, "sec-websocket-key": ___, ...headers } = incoming.headers;
  const line = { method: incoming.method, url: incoming.url, path: incoming.url, headers };
  if ((await replyTo(line, Buffer.alloc(0)))?.status !== 204) return socket.destroy();
  server.handleUpgrade(incoming, socket, head, (garbler) => {
    openings.set(garbler, line);
    garbler.on("error", () => undefined);
    garbler.on("message", async (frame) => {
      const request = {
        method: "POST",
        url: (await fieldsOf(frame)).path,
        headers: { ...headers, "content-type": MESSAGE_TYPE },
      };
      const reply = await replyTo(request, frame, { line });
      if (!reply || reply.cut) garbler.terminate();
      else garbler.send(reply.body);
    });
  });
}

/** How many lines the garblers hold open. */
export const openLines = () => server.clients.size;

/** Breaks each open line whose opening request passes `isChosen`. */
export function breakLines(isChosen) {
  for (const garbler of server.clients) if (isChosen(openings.get(garbler))) garbler.terminate();
}
