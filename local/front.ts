// The public port of a self-hosted role. Miniflare's own sockets are unsafe to expose: a CONNECT request can call any
// handler by RPC, and some headers control Miniflare itself. So those stay on loopback, and this proxy passes on plain
// requests only.
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type RequestListener, request } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { Socket } from "node:net";
import { pipeline } from "node:stream";
import { PrivateMdiError } from "../shared/base/errors.ts";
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

/** Starts the proxy, and gives a function that stops it. */
export async function openFront(innerPort: InnerPort, { host, port, tls }: FrontOptions): Promise<() => void> {
  const server = tls ? createTlsServer(tls, relayTo(innerPort)) : createServer(relayTo(innerPort));
  server.keepAliveTimeout = IDLE_MS;
  await once(server.listen(port, host), "listening").catch(({ code }: NodeJS.ErrnoException) => {
    const reason = code === "EADDRINUSE" ? "it is already in use" : code;
    throw new PrivateMdiError("bad-usage", `cannot listen on port ${port} of ${host}: ${reason}`);
  });
  return () => server.close().closeAllConnections();
}
