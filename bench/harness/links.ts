// Proxies on loopback that make a link, or a role, slower.
import { once } from "node:events";
import { createServer as createHttpServer, request } from "node:http";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";
import { buffer } from "node:stream/consumers";
import { LOOPBACK, localUrl } from "../../local/layout.ts";
import { limiter, sleep } from "../../shared/base/concurrency.ts";

export interface Relay {
  url: string;
  /** Set it before the first request. */
  target: { port: number };
  close(): void;
}

async function listening(server: Server, target: Relay["target"]): Promise<Relay> {
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  await once(server.listen(0, LOOPBACK), "listening");
  const close = (): void => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { url: localUrl((server.address() as AddressInfo).port), target, close };
}

export interface Line {
  roundTripMs: number;
  bitsPerSecond?: number;
}

/** One direction of a line. It gives the time at which bytes that are sent now will have arrived. */
function direction({ roundTripMs, bitsPerSecond = Infinity }: Line): (bytes: number) => number {
  let freeAt = 0;
  return (bytes) => {
    freeAt = Math.max(freeAt, performance.now()) + (8000 * bytes) / bitsPerSecond;
    return freeAt + roundTripMs / 2;
  };
}

function carry(from: Socket, to: Socket, arrival: (bytes: number) => number): void {
  let last = Promise.resolve();
  const inTurn = (bytes: number, deliver: () => void): void => {
    const at = arrival(bytes);
    last = last.then(async () => {
      for (let left = at - performance.now(); left > 0; left = at - performance.now()) await sleep(left);
      deliver();
    });
  };
  from.on("data", (data: Buffer) => inTurn(data.length, () => to.write(data)));
  from.on("close", () => inTurn(0, () => to.end()));
  from.on("error", () => to.destroy());
}

/** Makes proxies that share one line's bandwidth. It has no loss and no slow start. */
export function sharedLine(line: Line): () => Promise<Relay> {
  const [up, down] = [direction(line), direction(line)];
  return () => {
    const target = { port: 0 };
    const server = createServer({ noDelay: true }, (near) => {
      const far = connect({ host: LOOPBACK, port: target.port, noDelay: true });
      carry(near, far, up);
      carry(far, near, down);
    });
    return listening(server, target);
  };
}

/**
 * Stands for a slower machine. It takes the requests for which `slowdown` is over 1 one at a time, and holds each reply
 * until that many times its real time has passed. `what` is like `POST /v1/...`.
 */
export function slowingProxy(slowdown: (what: string) => number): Promise<Relay> {
  const target = { port: 0 };
  const oneAtATime = limiter(1);
  const server = createHttpServer((incoming, outgoing) => {
    const { method, url: path, headers } = incoming;
    const factor = slowdown(`${method} ${path}`);
    const pass = async (): Promise<void> => {
      const start = performance.now();
      const call = incoming.pipe(request({ host: LOOPBACK, port: target.port, method, path, headers, agent: false }));
      const [reply] = await once(call, "response");
      const body = await buffer(reply);
      await sleep((factor - 1) * (performance.now() - start));
      outgoing.writeHead(reply.statusCode, reply.headers).end(body);
    };
    (factor > 1 ? oneAtATime(pass) : pass()).catch(() => outgoing.destroy());
  });
  server.keepAliveTimeout = 0;
  return listening(server, target);
}
