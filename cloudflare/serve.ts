// Turns a route table and its handlers into Hono routes: who may call, how much they may send, and when there is room.
import { type Context, Hono } from "hono";
import { cors } from "hono/cors";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { discard } from "../shared/base/ring.ts";
import type { CallerOptions } from "../shared/wire/caller.ts";
import { type Principal, verifyCall } from "../shared/wire/credentials.ts";
import { withRuntimeCode } from "../shared/wire/foreign-errors.ts";
import type { Handlers, Incoming } from "../shared/wire/handlers.ts";
import { HEALTHZ } from "../shared/wire/healthz.ts";
import { problemResponse, toProblem } from "../shared/wire/problem.ts";
import type { Member, Role } from "../shared/wire/roster.ts";
import {
  type CallerKind,
  contentType,
  decodeBody,
  encodeBody,
  maxBodyBytes,
  type Params,
  parseParams,
  type Route,
} from "../shared/wire/route.ts";
import { checkUnexpired } from "../shared/wire/slot.ts";
import { formatTraffic, TRAFFIC_HEADER } from "../shared/wire/traffic.ts";
import { readWhole } from "./body.ts";
import type { Budget } from "./budget.ts";
import { explained, fullDisk } from "./disk.ts";
import { logFailure } from "./log.ts";
import { callerFor, type RoleEnv, type Site, siteOf } from "./site.ts";

type AppEnv<Env extends object> = { Bindings: Env; Variables: { site: Site } };
export type RoleApp<Env extends RoleEnv> = Hono<AppEnv<Env>>;
export type RoleContext<Env extends RoleEnv> = Context<AppEnv<Env>>;

/** Requests that need less than this skip the queue, so a health check never waits behind real work. */
const NEGLIGIBLE_BYTES = 128 * 1024;

export function roleApp<Env extends RoleEnv>(role: Role, reach: "public" | "inner" = "public"): RoleApp<Env> {
  const app: RoleApp<Env> = new Hono();
  // No route relies on cookies, so any page may call.
  if (reach === "public") app.use(cors({ exposeHeaders: [TRAFFIC_HEADER, "retry-after"], maxAge: 7200 }));
  // Open to anyone, so it does not say what is wrong.
  app.get(HEALTHZ.path, async (c) => {
    const isWell = (await siteOf(c.env, role).then(Boolean, () => false)) && !(await fullDisk(c.env));
    return c.text(isWell ? "ok\n" : "unavailable\n", isWell ? 200 : 503, { "cache-control": "no-store" });
  });
  app.use(async (c, next) => {
    c.set("site", await siteOf(c.env, role));
    await next();
  });
  app.notFound((c) => {
    const [, version] = c.req.path.match(/^\/v(\d{1,4})\//) ?? [];
    if (version && version !== "1")
      throw new PrivateMdiError("unknown-version", `this role speaks /v1, not /v${version}`);
    throw new PrivateMdiError("not-found", "there is no such route");
  });
  app.onError(async (thrown, c) => {
    const error = await explained(thrown, c.env);
    const self = c.get("site")?.self.id ?? role;
    logFailure(self, `${c.req.method} ${c.req.path.slice(0, 200)}`, error);
    return problemResponse(toProblem(error, self));
  });
  return app;
}

function isKind(kind: CallerKind, caller: Principal, self: Member, params: Params): boolean {
  if (caller.kind === "ticket") return kind === "ticket" && caller.grant.slot.id === params.slot;
  if (caller.kind !== "member") return kind === caller.kind;
  const { id, role, cluster } = caller.member;
  if (kind === "self") return id === self.id;
  if (kind === "cloud" || kind === "evaluator") return role === kind;
  return role === "garbler" && (kind === "endpoint" || (kind === "garbler" && cluster === self.cluster));
}

export type Identify<Env extends RoleEnv> = (c: RoleContext<Env>, route: Route) => Promise<Principal>;

export function bySignature<Env extends RoleEnv>(c: RoleContext<Env>): Promise<Principal> {
  const { self, roster } = c.get("site");
  return verifyCall(c.req.header("authorization") ?? null, `${c.req.method} ${c.req.path}`, self, roster);
}

/** Everything that can be checked before the body is read. */
async function vet<Env extends RoleEnv>(
  c: RoleContext<Env>,
  route: Route,
  identify: Identify<Env> = bySignature,
): Promise<{ caller: Principal; params: Params; length: number }> {
  const caller = await identify(c, route);
  const params = parseParams(c.req.param());
  if (!route.callers.some((kind) => isKind(kind, caller, c.get("site").self, params))) {
    throw new PrivateMdiError("forbidden", "this caller may not use this route");
  }
  if (params.slot) checkUnexpired(params.slot);
  const declared = c.req.header("content-length");
  if (route.body && declared === undefined)
    throw new PrivateMdiError("malformed", "the request needs a Content-Length");
  const length = Number(declared ?? 0);
  if (!(length <= maxBodyBytes(route))) {
    throw new PrivateMdiError("too-large", `the body has ${length} bytes, and this route takes ${maxBodyBytes(route)}`);
  }
  return { caller, params, length };
}

export interface Service<Env extends RoleEnv, Routes extends Record<string, Route>> {
  handlers(c: RoleContext<Env>): Handlers<Routes>;
  budget: Budget;
  identify?: Identify<Env>;
  /** How the handlers' calls travel, if not all over the network. */
  send?(c: RoleContext<Env>): CallerOptions["fetch"];
}

/** How long a call may wait for memory: half of its caller's time-out. */
export const patienceMs = ({ timeoutSeconds }: Site, route: Route): number =>
  500 * timeoutSeconds * (route.patience ?? 1);

/** What may be freed once a reply has been encoded. */
export const freshParts = (route: Route, reply: unknown): ArrayBufferView[] =>
  route.freshReply ? Object.values(reply as Record<string, ArrayBufferView>).flat() : [];

export function serve<Env extends RoleEnv, Routes extends Record<string, Route>>(
  app: RoleApp<Env>,
  routes: Routes,
  service: Service<Env, Routes>,
): void {
  for (const [name, route] of Object.entries(routes)) {
    app.on(route.method, route.path, async (c) => {
      const site = c.get("site");
      const { caller, params, length } = await vet(c, route, service.identify);
      const unfit = route.checksFitness && (await fullDisk(c.env));
      if (unfit) throw unfit;
      const handlers = service.handlers(c);
      const handle = handlers[name] as (request: Incoming<Route>) => Promise<unknown>;

      const answer = async (): Promise<Response> => {
        const received = route.body ? await readBody(c.req.raw, length) : new Uint8Array(0);
        const body = (await decodeBody(route, "body", received, "the request")) as undefined;
        const peers = callerFor(site, service.send?.(c));
        const reply = await handle({ params, body, caller, peers });
        const headers = { [TRAFFIC_HEADER]: formatTraffic(peers.traffic), "cache-control": "no-store" };
        const message =
          route.reply && (await encodeBody(route, route.echoes ? { ...(reply as object), path: c.req.path } : reply));
        discard(received);
        if (!message) return new Response(null, { status: 204, headers });
        // A Response copies its body, so the message can be freed at once.
        const response = new Response(message, { headers: { ...headers, "content-type": contentType(route) } });
        discard(message, ...freshParts(route, reply));
        return response;
      };

      try {
        const bytes = 2 * length + ((await handlers.memoryFor?.(name, params, caller)) ?? 0);
        if (bytes < NEGLIGIBLE_BYTES && route.phase !== "online") return await answer();
        return await service.budget.admit(bytes, route.phase, patienceMs(site, route), answer);
      } catch (error) {
        // Read the rest of the body first. A caller that is still sending would otherwise see only a broken connection,
        // and not the error.
        if (!c.req.raw.bodyUsed) await c.req.raw.body?.pipeTo(new WritableStream()).catch(() => undefined);
        throw error;
      }
    });
  }
}

async function readBody(request: Request, length: number): Promise<Uint8Array> {
  try {
    return await readWhole(request, length);
  } catch {
    throw new PrivateMdiError("bad-checksum", "the request was cut short");
  }
}

/** Vets a table's routes and streams each on to the Durable Object that answers it. */
export function forward<Env extends RoleEnv>(
  app: RoleApp<Env>,
  routes: Record<string, Route>,
  objectFor: (c: RoleContext<Env>, params: Params) => Pick<Fetcher, "fetch">,
): void {
  for (const route of Object.values(routes)) {
    app.on(route.method, route.path, async (c) => {
      const { params } = await vet(c, route);
      const response = await objectFor(c, params)
        .fetch(c.req.raw)
        .catch((cause: { overloaded?: boolean }) => {
          if (cause.overloaded) throw new PrivateMdiError("busy", "its object is overloaded", { retryAfter: 2 });
          throw new PrivateMdiError("unreachable", withRuntimeCode("its object was restarted", cause), { cause });
        });
      return new Response(response.body, response);
    });
  }
}
