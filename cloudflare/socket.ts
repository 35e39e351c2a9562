import type { Socket } from "../shared/wire/line.ts";

/** Accepts one end of a workerd WebSocket, for binary frames. */
export function listen(socket: WebSocket, receive: (data: Uint8Array) => unknown, ended: () => void): Socket {
  function close(): void {
    try {
      socket.close(1000);
    } catch {
      // The other end was first.
    }
  }
  socket.binaryType = "arraybuffer";
  socket.accept();
  socket.addEventListener(
    "message",
    ({ data }) => void receive(new Uint8Array(typeof data === "string" ? [] : (data as ArrayBuffer))),
  );
  for (const event of ["close", "error"] as const) socket.addEventListener(event, ended);
  return { send: (data) => socket.send(data), close };
}
