// A line is a WebSocket from a garbler's object to its evaluator's or to a compute Worker, on which calls of `framed`
// routes cost a fraction of a request. A frame is the call's body or reply in the binary format, with the call's path
// among its fields. So the checksum covers the slot, the stage, the chunk and the round that it belongs to.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { discard } from "../base/ring.ts";
import { decode } from "./codec.ts";
import { ProblemSchema } from "./problem.ts";
import type { Peer } from "./roster.ts";
import { MAX_BODY, type Params, type Route } from "./route.ts";

/** The other end hangs up on more calls at once than this. The garbler makes any others as plain requests. */
export const MAX_OPEN_CALLS = 64;
/** A frame waits at the garbler while it would bring the unanswered ones to more than this. */
export const MAX_OPEN_BYTES = MAX_BODY;
/** The garbler closes a line after this long without a call, since an open one is billed as running time. */
export const IDLE_MS = 5000;
/** A line is authenticated once, so it takes no new call after this long, and a key that is withdrawn stops working. */
export const LIFETIME_MS = 90_000;

/** All of a line's calls count against one invocation's 30 s of CPU time at a compute Worker. */
const MAX_CALLS = 2000;

const WATCH_MS = 250;

export const openLine = {
  method: "GET",
  path: "/v1/pairs/:pair/line",
  summary: "With Upgrade: websocket, opens a line for the online calls; without, does nothing",
  phase: "manage",
  callers: ["garbler"],
  patience: 0.25,
} as const satisfies Route;

export const FrameSchema = v.looseObject({ path: v.string(), problem: v.optional(ProblemSchema) });
export type Frame = v.InferOutput<typeof FrameSchema>;

export interface Lines {
  /** The line for calls about a slot, if one is ready. If not, one is opened for later calls. */
  to(peer: Peer, params: Partial<Params>): Line | undefined;
}

export interface Socket {
  send(data: Uint8Array): void;
  close(): void;
}

export class Line {
  readonly #socket: Socket;
  readonly #peer: Peer;
  readonly #since = Date.now();
  readonly #waiting = new Map<
    string,
    PromiseWithResolvers<[Frame, bytes: number]> & { since: number; seconds: number }
  >();
  /** One timer for all calls, since setting one costs more than a small frame. */
  readonly #watch: ReturnType<typeof setInterval>;
  #lastUsed = this.#since;
  readonly #unsent: Uint8Array[] = [];
  #openBytes = 0;
  #calls = 0;
  #closed = false;

  constructor(socket: Socket, peer: Peer) {
    this.#socket = socket;
    this.#peer = peer;
    this.#watch = setInterval(() => this.#look(), WATCH_MS);
  }

  get isOver(): boolean {
    return this.#closed || this.#calls >= MAX_CALLS || Date.now() - this.#since > LIFETIME_MS;
  }

  takes(path: string): boolean {
    return !this.isOver && this.#waiting.size < MAX_OPEN_CALLS && !this.#waiting.has(path);
  }

  /** Sends a frame and frees it. A time-out ends the line, since an answer that came later could not be told apart. */
  async call(path: string, frame: Uint8Array, seconds: number): Promise<[Frame, bytes: number]> {
    if (this.#closed || this.#waiting.has(path)) throw this.#failure("unreachable", "lost its line");
    this.#calls++;
    const answer = Promise.withResolvers<[Frame, number]>();
    this.#waiting.set(path, { ...answer, since: Date.now(), seconds });
    const { length } = frame;
    this.#unsent.push(frame);
    this.#sendWhatFits();
    return answer.promise.finally(() => {
      this.#waiting.delete(path);
      this.#openBytes -= length;
      this.#sendWhatFits();
      this.#lastUsed = Date.now();
    });
  }

  async receive(data: Uint8Array): Promise<void> {
    const frame = await decode(FrameSchema, data, "a frame").catch(() => undefined);
    const call = frame && this.#waiting.get(frame.path);
    if (call) call.resolve([frame, data.length]);
    else this.end(this.#failure("bad-checksum", "sent a frame that is damaged, or answers no call"));
  }

  /** Fails every call that is waiting. */
  end(reason: PrivateMdiError = this.#failure("unreachable", "lost its line")): void {
    if (!this.#closed) this.#socket.close();
    this.#closed = true;
    clearInterval(this.#watch);
    discard(...this.#unsent.splice(0));
    for (const { reject } of this.#waiting.values()) reject(reason);
  }

  #sendWhatFits(): void {
    for (const frame of [...this.#unsent]) {
      if (this.#closed || (this.#openBytes > 0 && this.#openBytes + frame.length > MAX_OPEN_BYTES)) return;
      this.#unsent.shift();
      this.#openBytes += frame.length;
      try {
        this.#socket.send(frame);
      } catch {
        this.end();
      }
      discard(frame);
    }
  }

  #look(): void {
    const late = [...this.#waiting.values()].find(({ since, seconds }) => Date.now() - since > 1000 * seconds);
    if (late) this.end(this.#failure("timeout", `did not answer within ${late.seconds} s`));
    else if (this.#waiting.size === 0 && Date.now() - this.#lastUsed > IDLE_MS) this.end();
  }

  #failure(code: "unreachable" | "timeout" | "bad-checksum", what: string): PrivateMdiError {
    const { id, url } = this.#peer;
    return new PrivateMdiError(code, `${id} at ${url} ${what}`, { role: id });
  }
}
