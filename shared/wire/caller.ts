// Makes calls to roles. A retry sends the very same bytes, which every route answers in the same way.

import * as v from "valibot";
import { limiter, sleep } from "../base/concurrency.ts";
import { hasCode, PrivateMdiError } from "../base/errors.ts";
import { discard, unshared } from "../base/ring.ts";
import { isWorker } from "../base/runtime.ts";
import { parse } from "../base/schema.ts";
import { encode } from "./codec.ts";
import type { Credential } from "./credentials.ts";
import { cloudflareDetails, withRuntimeCode } from "./foreign-errors.ts";
import type { Line, Lines } from "./line.ts";
import { fromProblem, ProblemSchema } from "./problem.ts";
import type { Peer, Role } from "./roster.ts";
import {
  type BodyOf,
  contentType,
  decodeBody,
  encodeBody,
  MAX_BODY,
  type Params,
  pathOf,
  type ReplyOf,
  type Route,
} from "./route.ts";
import { addTraffic, parseTraffic, TRAFFIC_HEADER, type Traffic } from "./traffic.ts";

export const DEFAULT_TIMEOUT_SECONDS = 20;
const ATTEMPTS = 3;
/** How many times a client tries again after a `busy` answer. */
const CLIENT_WAITS = 60;

/** A Worker sends none by itself, and Cloudflare refuses such calls to a custom domain. Others keep their own. */
export const USER_AGENT = "privatemdi";

/**
 * One invocation of a Worker may have six calls awaiting their headers, and Cloudflare queues the rest unseen. They
 * queue here instead, so that a call's time starts only when it is sent.
 */
export const WORKER_CONNECTIONS = 6;
export type Connections = ReturnType<typeof limiter>;
export const workerConnections = (): Connections => limiter(WORKER_CONNECTIONS);

export interface CallerOptions {
  role: Role | "client";
  /** The caller's own id. What a role sends to itself crosses no wire, and is not counted. */
  id?: string;
  credential?: Credential;
  fetch(url: string, init: RequestInit, to: Peer): Promise<Response>;
  /** A quicker way than `arrayBuffer` to read a reply of known length. */
  read?(response: Response, length: number): Promise<Uint8Array>;
  timeoutSeconds?: number;
  connections?: Connections;
  lines?: Lines;
  signal?: AbortSignal;
  /** Adds to these counts in place of new ones. */
  traffic?: Traffic;
  /** Told of each wait that a role asked for. */
  onWait?(reason: PrivateMdiError): void;
}

export class Caller {
  readonly traffic: Traffic;
  readonly #options: CallerOptions;

  constructor(options: CallerOptions) {
    this.#options = options;
    this.traffic = options.traffic ?? {};
  }

  async call<R extends Route>(
    to: Peer,
    route: R,
    params: Partial<Params>,
    ...[body]: R["body"] extends v.GenericSchema ? [BodyOf<R>] : []
  ): Promise<ReplyOf<R>> {
    const { role, signal, onWait } = this.#options;
    const path = pathOf(route, params);
    let request: Uint8Array | undefined;
    let failures = 0;
    let waits = 0;
    while (true) {
      try {
        const line = route.framed && this.#options.lines?.to(to, params);
        if (line?.takes(path)) return (await this.#overLine(line, to, route, path, body as object)) as ReplyOf<R>;
        request ??= route.body && (await encodeBody(route, body));
        const reply = await this.#exchange(to, route, path, request);
        if (request) discard(request);
        return reply as ReplyOf<R>;
      } catch (error) {
        if (role === "client" && hasCode(error, "busy") && ++waits <= CLIENT_WAITS) {
          onWait?.(error);
          await sleep(1000 * (error.retryAfter ?? 1) * (1 + Math.random() / 2), signal);
          continue;
        }
        // A role retries only faults of the role that it called, and leaves those further on to the client. If every
        // hop retried them, the attempts would multiply.
        const passing = hasCode(error, "unreachable", "timeout", "bad-checksum", "busy", "internal");
        if (!passing || (role !== "client" && error.role !== to.id)) throw error;
        failures += error.code === "timeout" ? 2 : 1;
        if (failures >= ATTEMPTS) throw error;
        await sleep(error.retryAfter ? 1000 * Math.min(error.retryAfter, 5) : 25 * failures ** 3, signal);
      }
    }
  }

  /** Says that framed calls about a slot may come soon. */
  expect(to: Peer, params: Partial<Params>): void {
    this.#options.lines?.to(to, params);
  }

  async #overLine(line: Line, to: Peer, route: Route, path: string, body: object): Promise<unknown> {
    const { role, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = this.#options;
    const frame = await encode({ ...body, path });
    addTraffic(this.traffic, { [`${role}>${to.role}`]: frame.length });
    const [answer, bytes] = await line.call(path, frame, timeoutSeconds * (route.patience ?? 1));
    addTraffic(this.traffic, { [`${to.role}>${role}`]: bytes });
    if (answer.problem) throw fromProblem(answer.problem);
    try {
      return route.reply && parse(route.reply, answer, `the reply of ${to.id}`);
    } catch (error) {
      throw blamedOn(to, error);
    }
  }

  async #exchange(to: Peer, route: Route, path: string, body: Uint8Array | undefined): Promise<unknown> {
    const { role } = this.#options;
    const headers = new Headers(body && { "content-type": contentType(route) });
    if (role !== "client" || isWorker()) headers.set("user-agent", USER_AGENT);
    const init = { method: route.method, headers, body: body && unshared(body), redirect: "manual" as const };
    const [response, reply] = await this.#send(to, path, init, route.patience ?? 1);

    if (to.id !== this.#options.id) {
      addTraffic(this.traffic, { [`${role}>${to.role}`]: body?.length ?? 0 });
      addTraffic(this.traffic, { [`${to.role}>${role}`]: reply.length });
    }
    addTraffic(this.traffic, parseTraffic(response.headers.get(TRAFFIC_HEADER)));
    if (!response.ok) throw failureIn(response, reply, to);
    try {
      const content = await decodeBody(route, "reply", reply, `the reply of ${to.id}`);
      if (route.echoes && ((content as { path?: string }).path ?? path) !== path) {
        throw new PrivateMdiError("bad-checksum", `the reply of ${to.id} belongs to another call`);
      }
      return content;
    } catch (error) {
      throw blamedOn(to, error);
    }
  }

  async #send(
    to: Peer,
    path: string,
    init: RequestInit & { headers: Headers },
    patience: number,
  ): Promise<[Response, Uint8Array]> {
    const {
      fetch,
      read,
      credential,
      connections,
      signal: outer,
      timeoutSeconds = DEFAULT_TIMEOUT_SECONDS,
    } = this.#options;
    const seconds = timeoutSeconds * patience;
    const deadline = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const signal = outer ? AbortSignal.any([outer, deadline.signal]) : deadline.signal;
    const start = async (): Promise<Response> => {
      if (credential) init.headers.set("authorization", await credential(to, `${init.method} ${path}`));
      timer = setTimeout(() => deadline.abort(), 1000 * seconds);
      return fetch(to.url + path, { ...init, signal }, to);
    };
    try {
      const response = await (connections ? connections(start) : start());
      // The length of a compressed reply is not that of its content.
      const length = response.headers.has("content-encoding") ? 0 : Number(response.headers.get("content-length"));
      if (!(length > 0 && length <= MAX_BODY)) return [response, await readBounded(response, length, to)];
      return [response, read ? await read(response, length) : new Uint8Array(await response.arrayBuffer())];
    } catch (cause) {
      outer?.throwIfAborted();
      if (cause instanceof PrivateMdiError) throw cause;
      throw deadline.signal.aborted
        ? new PrivateMdiError("timeout", `${to.id} at ${to.url} did not answer within ${seconds} s`, { role: to.id })
        : new PrivateMdiError("unreachable", withRuntimeCode(`${to.id} at ${to.url} cannot be reached`, cause), {
            role: to.id,
            cause,
          });
    } finally {
      if (timer) clearTimeout(timer);
    }
  }
}

const blamedOn = ({ id }: Peer, error: unknown): unknown =>
  error instanceof PrivateMdiError ? new PrivateMdiError(error.code, error.message, { role: id }) : error;

/** For a reply that declares no length, or too great a one. */
async function readBounded({ body }: Response, declared: number, to: Peer): Promise<Uint8Array> {
  const reader = body?.getReader();
  const pieces: Uint8Array[] = [];
  let length = declared || 0;
  while (length <= MAX_BODY) {
    const piece = (await reader?.read())?.value;
    if (!piece) return new Uint8Array(await new Blob(pieces.map(unshared)).arrayBuffer());
    pieces.push(piece);
    length += piece.length;
  }
  await reader?.cancel();
  throw new PrivateMdiError("too-large", `the reply of ${to.id} is over ${MAX_BODY} bytes`, { role: to.id });
}

function failureIn({ status, headers }: Response, reply: Uint8Array, to: Peer): PrivateMdiError {
  try {
    return fromProblem(v.parse(ProblemSchema, JSON.parse(new TextDecoder().decode(reply))));
  } catch {
    // The reply is not a role's own. Cloudflare sends Retry-After or 429 when a Worker is overloaded or rate-limited.
    const details = { role: to.id, retryAfter: Number(headers.get("retry-after")) || undefined };
    const codes = cloudflareDetails(headers, reply);
    if (details.retryAfter || status === 429)
      return new PrivateMdiError("busy", `${to.id} is overloaded${codes}`, details);
    return new PrivateMdiError(
      "unreachable",
      `${to.url} answered HTTP ${status}, and not as ${to.id} would${codes}`,
      details,
    );
  }
}
