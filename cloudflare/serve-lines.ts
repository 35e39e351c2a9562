// The answering end of a garbler's lines, at its evaluator and its compute Workers.
import { total } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { discard } from "../shared/base/ring.ts";
import { parse } from "../shared/base/schema.ts";
import { decode, encode } from "../shared/wire/codec.ts";
import type { Handlers } from "../shared/wire/handlers.ts";
import {
  type Frame,
  FrameSchema,
  IDLE_MS,
  LIFETIME_MS,
  MAX_OPEN_BYTES,
  MAX_OPEN_CALLS,
  openLine,
} from "../shared/wire/line.ts";
import { toProblem } from "../shared/wire/problem.ts";
import { clusterNamed } from "../shared/wire/roster.ts";
import { maxBodyBytes, type Params, paramsIn, type Route } from "../shared/wire/route.ts";
import { checkUnexpired } from "../shared/wire/slot.ts";
import type { Budget } from "./budget.ts";
import { logFailure } from "./log.ts";
import { freshParts, patienceMs, type RoleApp, type RoleContext } from "./serve.ts";
import { callerFor, type RoleEnv, type Site } from "./site.ts";
import { listen } from "./socket.ts";

/** A garbler's object needs one, and another while an old one ends. The rest is for those whose end has not been noticed yet. */
const MAX_LINES = 16;
/** The most that the frames which are being answered on all lines may hold. */
const OPEN_BYTES = 2 * MAX_OPEN_BYTES;
/** The garbler's own limits are lower, so this end does not cut off one that keeps to them. */
const [LONGEST_MS, LONGEST_IDLE_MS] = [2 * LIFETIME_MS, 2 * IDLE_MS];

type Routes = Record<string, Route>;

interface OpenLine {
  since: number;
  /** Of the frames that it is answering. */
  bytes: number;
}

export interface LineService<Env extends RoleEnv, Table extends Routes> {
  handlers(c: RoleContext<Env>): Handlers<Table>;
  /** A call for which the handlers ask for no memory skips it. */
  budget: Budget;
}

/** Turns a successful `openLine` into a WebSocket. Call it before `serve`, which vets the caller. */
export function serveLines<Env extends RoleEnv, Table extends Routes>(
  app: RoleApp<Env>,
  routes: Table,
  { handlers, budget }: LineService<Env, Table>,
): void {
  const open = new Set<OpenLine>();
  // The route itself does nothing, so its success says only that the caller is this cluster's garbler.
  app.use(openLine.path, async (c, next) => {
    await next();
    if (c.res.status !== 204 || c.req.header("upgrade") !== "websocket") return;
    // A line whose request the runtime has cancelled never says that it ended.
    for (const line of open) if (Date.now() - line.since > LONGEST_MS) open.delete(line);
    if (open.size >= MAX_LINES) throw new PrivateMdiError("busy", "it has as many lines as it takes");
    c.res = undefined;
    c.res = acceptLine(open, frameAnswerer(c.get("site"), routes, handlers(c) as Handlers<Routes>, budget));
  });
}

/** Gives the frame that answers one. It rejects only if that is no frame at all. */
type Answerer = (data: Uint8Array) => Promise<Uint8Array>;

function frameAnswerer(site: Site, routes: Routes, handlers: Handlers<Routes>, budget: Budget): Answerer {
  const framed = Object.entries(routes).filter(([, route]) => route.framed && route.callers.includes("garbler"));
  const caller = { kind: "member", member: clusterNamed(site.roster, site.self.cluster).garbler } as const;
  const peers = callerFor(site);

  function routeOf(path: string): [name: string, Route, Params] {
    for (const [name, route] of framed) {
      const params = paramsIn(route, path);
      if (params) return [name, route, params];
    }
    throw new PrivateMdiError("not-found", "there is no such route on a line");
  }

  async function replyTo(frame: Frame, length: number): Promise<Uint8Array> {
    const [name, route, params] = routeOf(frame.path);
    checkUnexpired(params.slot);
    if (length > maxBodyBytes(route)) throw new PrivateMdiError("too-large", `the frame has ${length} bytes`);
    const answer = async (): Promise<Uint8Array> => {
      const body = (route.body && parse(route.body, frame, "the request")) as undefined;
      const reply: unknown = await handlers[name]({ params, body, caller, peers });
      const message = await encode({ ...(reply as object), path: frame.path });
      discard(...freshParts(route, reply));
      return message;
    };
    const bytes = await handlers.memoryFor?.(name, params, caller);
    return bytes ? budget.admit(2 * length + bytes, route.phase, patienceMs(site, route), answer) : answer();
  }

  return async (data) => {
    const frame = await decode(FrameSchema, data, "a frame");
    return replyTo(frame, data.length).catch((error: unknown) => {
      logFailure(site.self.id, `frame ${frame.path.slice(0, 200)}`, error);
      return encode({ problem: toProblem(error, site.self.id), path: frame.path });
    });
  };
}

function acceptLine(open: Set<OpenLine>, answer: Answerer): Response {
  const { 0: theirs, 1: ours } = new WebSocketPair();
  const line: OpenLine = { since: Date.now(), bytes: 0 };
  let [calls, lastCall] = [0, line.since];
  open.add(line);

  async function receive(data: Uint8Array): Promise<void> {
    const { length } = data;
    lastCall = Date.now();
    const held = total([...open].map(({ bytes }) => bytes));
    if (calls >= MAX_OPEN_CALLS || held + length > OPEN_BYTES || lastCall - line.since > LONGEST_MS) return end();
    calls++;
    line.bytes += length;
    try {
      const message = await answer(data);
      socket.send(message);
      discard(message, data);
    } catch {
      end();
    }
    calls--;
    line.bytes -= length;
  }

  function end(): void {
    open.delete(line);
    clearInterval(watch);
    socket.close();
  }
  const watch = setInterval(() => calls === 0 && Date.now() - lastCall > LONGEST_IDLE_MS && end(), IDLE_MS);
  const socket = listen(ours, receive, end);
  return new Response(null, { status: 101, webSocket: theirs });
}
