// The public port of a self-hosted role. Miniflare's own sockets are unsafe to expose: a CONNECT request can call any
// handler by RPC, and some headers control Miniflare itself. So those stay on loopback, and this proxy passes on plain
// requests only, and the WebSocket of a garbler's line.

import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type RequestListener, request } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { Socket } from "node:net";
import { type Duplex, pipeline } from "node:stream";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { openLine } from "../shared/wire/line.ts";
import { LOOPBACK } from "./layout.ts";

export interface FrontOptions {
  host: string;
  port: number;
  /** In PEM. */
  tls?: { cert: string; key: string };
}

type InnerPort = () => Promise<number>;

/** Longer than callers keep an idle connection, so that none is closed under a request. */
const IDLE_MS = 100_000;
const NOT_PASSED_ON = /^(mf-.*|cf-.*|connection|keep-alive|upgrade|expect|proxy-.*)$/;

const passedOn = (headers: IncomingHttpHeaders): IncomingHttpHeaders =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !NOT_PASSED_ON.test(name)));

/**
 * A socket that ignores failed writes. workerd hangs up when it refuses a request's body, and the write error would
 * otherwise discard its reply, which gives the reason.
 */
class ReadsToTheEnd extends Socket {
  override _write(chunk: Uint8Array, encoding: BufferEncoding, done: () => void): void {
    super._write(chunk, encoding, () => done());
  }

  override _writev(chunks: { chunk: Uint8Array; encoding: BufferEncoding }[], done: () => void): void {
    super._writev?.(chunks, () => done());
  }
}

const relayTo =
  (innerPort: InnerPort): RequestListener =>
  async (incoming, outgoing) => {
    const port = await innerPort().catch(() => undefined);
    if (!port || outgoing.closed) return void outgoing.writeHead(502).end();
    const { method, url: path } = incoming;
    const headers = { ...passedOn(incoming.headers), connection: "keep-alive" };
    const createConnection = (): Socket => new ReadsToTheEnd().setNoDelay().connect(port, LOOPBACK);
    const inner = request({ method, path, headers, createConnection });
    inner.on("response", (reply) => {
      outgoing.writeHead(reply.statusCode as number, passedOn(reply.headers));
      pipeline(reply, outgoing, () => undefined);
    });
    inner.on("error", () => {
      if (!outgoing.headersSent) outgoing.writeHead(502).end();
    });
    outgoing.on("close", () => {
      inner.destroy();
      // A caller that was refused early reads the reason only once it has sent everything.
      incoming.unpipe(inner).resume();
    });
    incoming.pipe(inner);
  };

const LINE_PATH = new RegExp(`^${openLine.path.replace(":pair", "\\d+")}$`);

/** Any other request is passed on without its Upgrade header. */
const asksForLine = ({ method, url = "", headers }: IncomingMessage): boolean =>
  method === "GET" && LINE_PATH.test(url) && headers.upgrade === "websocket";

/** The two sockets are joined only once the role has accepted the line, so they carry nothing but its frames. */
const upgradeTo =
  (innerPort: InnerPort) =>
  async (incoming: IncomingMessage, outer: Duplex, early: Buffer): Promise<void> => {
    outer.on("error", () => outer.destroy());
    const refuse = (status = 502): void =>
      void outer.end(`HTTP/1.1 ${status} No line\r\ncontent-length: 0\r\n\r\n`, () => outer.destroy());
    // Node before 22.21 sends every upgrade here.
    if (!asksForLine(incoming)) return refuse(400);
    const { url: path, headers: asked } = incoming;
    const port = await innerPort().catch(() => undefined);
    if (!port) return refuse();
    const headers = { ...passedOn(asked), connection: "upgrade", upgrade: "websocket" };
    const inner = request({ host: LOOPBACK, port, path, headers, agent: false });
    inner.on("error", () => refuse()).on("response", (reply) => refuse(reply.resume().statusCode));
    inner.on("upgrade", (reply, socket, head) => {
      const lines = Object.entries(reply.headers).map(([name, value]) => `${name}: ${value}\r\n`);
      outer.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join("")}\r\n`);
      outer.write(head);
      socket.setNoDelay().write(early);
      pipeline(outer, socket, outer, () => undefined);
    });
    inner.end();
  };

/** Starts the proxy, and gives a function that stops it. */
export async function openFront(innerPort: InnerPort, { host, port, tls }: FrontOptions): Promise<() => void> {
  const options = { ...tls, shouldUpgradeCallback: asksForLine };
  const server = tls ? createTlsServer(options, relayTo(innerPort)) : createServer(options, relayTo(innerPort));
  server.keepAliveTimeout = IDLE_MS;
  server.on("upgrade", upgradeTo(innerPort));
  await once(server.listen(port, host), "listening").catch(({ code }: NodeJS.ErrnoException) => {
    const reason = code === "EADDRINUSE" ? "it is already in use" : code;
    throw new PrivateMdiError("bad-usage", `cannot listen on port ${port} of ${host}: ${reason}`);
  });
  return () => server.close().closeAllConnections();
}
