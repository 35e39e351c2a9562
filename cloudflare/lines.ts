// The two ends of a line, on workerd's WebSockets.
import { PrivateMdiError } from "../shared/base/errors.ts";
import { discard } from "../shared/base/ring.ts";
import { parse } from "../shared/base/schema.ts";
import { USER_AGENT } from "../shared/wire/caller.ts";
import { decode, encode } from "../shared/wire/codec.ts";
import { signedAs } from "../shared/wire/credentials.ts";
import type { Handlers } from "../shared/wire/handlers.ts";
import {
  type Frame,
  FrameSchema,
  IDLE_MS,
  LIFETIME_MS,
  Line,
  type Lines,
  MAX_OPEN_CALLS,
  openLine,
  type Socket,
} from "../shared/wire/line.ts";
import { toProblem } from "../shared/wire/problem.ts";
import { clusterNamed, type Peer } from "../shared/wire/roster.ts";
import { MAX_BODY, maxBodyBytes, paramsIn, pathOf, type Route } from "../shared/wire/route.ts";
import { checkUnexpired, pairOf } from "../shared/wire/slot.ts";
import { logFailure } from "./log.ts";
import { callerFor, type Site } from "./site.ts";

/** Where a proxy passes no WebSocket on, calls go as plain requests, and a line is tried again after this long. */
const REFUSED_MS = 60_000;
const FAILED_MS = 2000;
/** A garbler needs one, and another while an old one ends. The rest is for those whose end has not been noticed yet. */
const MAX_LINES = 16;
/** The most that the frames which are being answered on all of an object's lines may hold. */
const OPEN_BYTES = 2 * MAX_BODY;

function listen(socket: WebSocket, receive: (data: Uint8Array) => unknown, ended: () => void): Socket {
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

/** For one object, whose slots all belong to one pair. */
export function linesFrom({ self, signer, timeoutSeconds }: Site): Lines {
  let line: Line | undefined;
  let nextTry = 0;

  /** Gives how long to wait before another try. */
  async function open(peer: Peer, pair: number): Promise<number> {
    const path = pathOf(openLine, { pair });
    const authorization = await signedAs(self.id, signer)(peer, `${openLine.method} ${path}`);
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), 1000 * timeoutSeconds * openLine.patience);
    const headers = { authorization, upgrade: "websocket", "user-agent": USER_AGENT };
    const { webSocket, body, ok } = await fetch(peer.url + path, {
      headers,
      redirect: "manual",
      signal: deadline.signal,
    }).finally(() => clearTimeout(timer));
    if (!webSocket) {
      await body?.cancel();
      return ok ? REFUSED_MS : FAILED_MS;
    }
    const opened: Line = new Line(
      listen(
        webSocket,
        (data) => opened.receive(data),
        () => opened.end(),
      ),
      peer,
    );
    line = opened;
    return 0;
  }

  return {
    to(peer, { slot }) {
      if (line && !line.isOver) return line;
      if (!slot || Date.now() < nextTry) return undefined;
      nextTry = Date.now() + 1000 * timeoutSeconds;
      void open(peer, pairOf(slot))
        .catch(() => FAILED_MS)
        .then((wait) => {
          nextTry = Date.now() + wait;
        });
      return undefined;
    },
  };
}

/** What an object is answering on its lines. */
export interface OpenFrames {
  lines: number;
  bytes: number;
}

/** Answers the frames of a caller that has been vetted as this cluster's garbler. */
export function acceptLine(
  site: Site,
  routes: Record<string, Route>,
  handlers: Handlers<Record<string, Route>>,
  open: OpenFrames,
): Response {
  if (open.lines >= MAX_LINES) throw new PrivateMdiError("busy", "it has as many lines as it takes");
  open.lines++;
  const { 0: theirs, 1: ours } = new WebSocketPair();
  const framed = Object.entries(routes).filter(([, route]) => route.framed && route.callers.includes("garbler"));
  const caller = { kind: "member", member: clusterNamed(site.roster, site.self.cluster).garbler } as const;
  const [peers, since] = [callerFor(site), Date.now()];
  let [calls, lastCall, isOpen] = [0, since, true];

  async function replyTo(frame: Frame, length: number): Promise<unknown> {
    for (const [name, route] of framed) {
      const params = paramsIn(route, frame.path);
      if (!params || !route.body) continue;
      checkUnexpired(params.slot);
      if (length > maxBodyBytes(route)) throw new PrivateMdiError("too-large", `the frame has ${length} bytes`);
      return handlers[name]({ params, body: parse(route.body, frame, "the request") as undefined, caller, peers });
    }
    throw new PrivateMdiError("not-found", "there is no such route on a line");
  }

  async function answer(data: Uint8Array): Promise<void> {
    const frame = await decode(FrameSchema, data, "a frame");
    const reply = await replyTo(frame, data.length).catch((error: unknown) => {
      logFailure(site.self.id, `frame ${frame.path.slice(0, 200)}`, error);
      return { problem: toProblem(error, site.self.id) };
    });
    const message = await encode({ ...(reply as object), path: frame.path });
    socket.send(message);
    discard(message, data);
  }

  async function receive(data: Uint8Array): Promise<void> {
    const { length } = data;
    lastCall = Date.now();
    // The garbler's own limits are lower, so this end does not cut off one that keeps to them.
    if (calls >= MAX_OPEN_CALLS || open.bytes + length > OPEN_BYTES || lastCall - since > 2 * LIFETIME_MS) return end();
    calls++;
    open.bytes += length;
    await answer(data).catch(end);
    calls--;
    open.bytes -= length;
  }

  function end(): void {
    if (isOpen) open.lines--;
    isOpen = false;
    clearInterval(watch);
    socket.close();
  }
  const watch = setInterval(() => calls === 0 && Date.now() - lastCall > 2 * IDLE_MS && end(), IDLE_MS);
  const socket = listen(ours, receive, end);
  return new Response(null, { status: 101, webSocket: theirs });
}
