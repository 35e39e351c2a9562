// A deployment with a proxy on loopback in front of each role. The proxies record every message and may interfere.

import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { createServer, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import * as v from "valibot";
import { routeOf } from "../../../bench/harness/routes.ts";
import { LOOPBACK, localUrl } from "../../../local/layout.ts";
import { startNetwork } from "../../../local/network.ts";
import { range } from "../../../shared/base/counting.ts";
import { decode } from "../../../shared/wire/codec.ts";
import { readStatement } from "../../../shared/wire/signing.ts";
import { compiled, Net } from "../../compiler/helpers.ts";
import { forwardFrame, relayLine } from "./lines.ts";

function membersOf({ clusters, colluding }) {
  const roles = ["garbler", "evaluator", ...range(1, colluding + 1).map((n) => `compute${n}`)];
  return ["cloud", ...range(1, clusters + 1).flatMap((n) => roles.map((role) => `c${n}-${role}`))];
}

const SIZE = { clusters: 2, colluding: 1 };
export const MEMBERS = membersOf(SIZE);
export const roleOf = (id) => id.replace(/^c\d+-|\d+$/g, "");

/** Dense layers of these widths with ReLUs between them, and `inputs` that it accepts. */
export function perceptron(...widths) {
  const net = new Net(7);
  let x = net.input(["batch", widths[0]]);
  for (const [k, width] of widths.slice(1).entries()) x = net.dense(k ? net.node("Relu", [x]) : x, widths[k], width);
  const inputs = net.random.samples(24, widths[0]);
  return { ...compiled(net.finish(x), inputs), inputs };
}

/** The slot of a wallet's one ticket. */
export const slotIn = async (wallet) =>
  (await wallet.names()).find((name) => name.startsWith("ticket.")).replace(/.*\./, "");

/** A message's content, whatever its schema. */
export const contentOf = async (route, bytes) =>
  route.json ? JSON.parse(Buffer.from(bytes).toString()) : decode(v.unknown(), new Uint8Array(bytes), "a message");

/** What a call's signed token says, or nothing for an API key. */
export function claimsOf({ authorization }) {
  const [, token] = authorization?.match(/^Signed (.*)/) ?? [];
  return token && readStatement("call", v.any(), token).claims;
}

function describeCall(to, { method, url: path, headers }, body) {
  const match = routeOf(roleOf(to), `${method} ${path}`);
  if (!match) throw new Error(`no route of ${to} is ${method} ${path}`);
  return { from: claimsOf(headers)?.from ?? "client", to, ...match, method, path, headers, body };
}

function forward(url, { method, path, headers, body, signal }) {
  return new Promise((resolve, reject) => {
    const outgoing = request(url + path, { method, headers, signal, agent: false }, (response) => {
      const { statusCode: status, headers } = response;
      buffer(response).then((body) => resolve({ status, headers, body }), reject);
    });
    outgoing.on("error", reject).end(body);
  });
}

export const succeeded = ({ reply }) => reply?.status < 300;

/**
 * Two clusters of one compute Worker each, unless given. Without `lines`, the proxies pass no WebSocket on. `disks` gives members
 * another folder for their storage, and needs `apart`.
 */
export async function startBench({ lines = true, disks = {}, ...options } = {}) {
  const state = mkdtempSync(join(tmpdir(), "privatemdi-"));
  mkdirSync(join(state, "storage"));
  for (const [id, folder] of Object.entries(disks)) symlinkSync(folder, join(state, "storage", id));
  const [proxies, targets] = [new Map(), new Map()];
  const bench = {
    state,
    logs: [],
    /** Each call as its sender made it. */
    calls: [],
    /** Each call as its receiver got it, with the `reply` if one came. */
    exchanges: [],
    /** Gives the reply that the caller gets. With none, or a `cut` one, the connection breaks. */
    interfere: (call) => bench.deliver(call),
    async deliver(call) {
      const reply = await (call.line ? forwardFrame : forward)(targets.get(call.to), call).catch(() => undefined);
      bench.exchanges.push({ ...call, reply });
      return reply;
    },
    async stop() {
      await bench.network?.stop();
      for (const proxy of proxies.values()) proxy.close().closeAllConnections();
      rmSync(state, { recursive: true, force: true });
    },
  };

  function replyTo(id, incoming, body, more) {
    const call = { ...describeCall(id, incoming, body), ...more };
    bench.calls.push(call);
    return bench.interfere(call);
  }

  /** Health and metrics are no part of the protocol. */
  const probe = (id, { method, url: path, headers }) =>
    forward(targets.get(id), { method, path, headers }).catch(() => undefined);

  async function relay(id, incoming, outgoing) {
    const body = await buffer(incoming).catch(() => undefined);
    delete incoming.headers.upgrade;
    if (!body) return;
    const reply = await (incoming.url.startsWith("/v1/") ? replyTo(id, incoming, body) : probe(id, incoming));
    if (!reply) return outgoing.destroy();
    const { connection: _, ...headers } = reply.headers;
    outgoing.writeHead(reply.status, headers);
    if (reply.cut) outgoing.write(reply.body.subarray(0, reply.body.length >> 1), () => outgoing.destroy());
    else outgoing.end(reply.body);
  }

  for (const id of membersOf({ ...SIZE, ...options })) {
    proxies.set(id, createServer({ keepAliveTimeout: 0 }, relay.bind(null, id)).listen(0, LOOPBACK));
    if (lines) proxies.get(id).on("upgrade", relayLine.bind(null, replyTo.bind(null, id)));
    await once(proxies.get(id), "listening");
  }
  const advertise = (id, url) => {
    targets.set(id, url);
    return localUrl(proxies.get(id).address().port);
  };
  const onLog = (line) => bench.logs.push(line);
  try {
    bench.network = await startNetwork({ ...SIZE, state, advertise, onLog, ...options });
  } catch (error) {
    await bench.stop();
    throw error;
  }
  return bench;
}
