// The wrong ways to make a call. Each starts from a real call, changes one thing, and names the error that is due.
import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import * as v from "valibot";
import { hashKey, issueGrant, readGrant, signedAs } from "../../../shared/wire/credentials.ts";
import { issuePass } from "../../../shared/wire/pass.ts";
import { membersOf } from "../../../shared/wire/roster.ts";
import { encodeBody, maxBodyBytes, pathOf } from "../../../shared/wire/route.ts";
import { freshSecret, openSigner, readStatement } from "../../../shared/wire/signing.ts";
import { freshSlotId } from "../../../shared/wire/slot.ts";
import { claimsOf, contentOf } from "../faults/bench.ts";

const MINUTE = 60_000;
const ID = "0".repeat(24);

/** By node:http, which sends the headers that it is given. Of a refusal it gives the problem. */
export async function send(url, { method, path, headers, body, unfinished }) {
  const given = Object.entries(headers ?? {}).filter(([, value]) => value !== undefined);
  const outgoing = request(url + path, { method, headers: Object.fromEntries(given), agent: false });
  if (unfinished) outgoing.flushHeaders();
  else outgoing.end(body);
  const [response] = await once(outgoing, "response");
  const reply = await text(response);
  outgoing.on("error", () => undefined).destroy();
  const isProblem = response.headers["content-type"] === "application/problem+json";
  return { status: response.statusCode, headers: response.headers, problem: isProblem ? JSON.parse(reply) : undefined };
}

/** A path that is well-formed and names nothing. */
export const madeUpPath = (route) =>
  route.path.replace(/:(\w+)/g, (_, name) => {
    if (name === "slot") return freshSlotId(Date.now() + 10 * MINUTE, 0);
    return ["model", "sharing", "key"].includes(name) ? ID : "0";
  });

/** Every key of a deployment, and a few that are no good. */
export async function keyring({ layout, roster, owner, adminKey, apiKey }) {
  const signerOf = async (member) => ({ ...member, signer: await openSigner(layout.members[member.id].secret) });
  const revoked = await owner.issueKey("gone", 1);
  await owner.revokeKey("gone");
  return {
    members: await Promise.all(membersOf(roster).map(signerOf)),
    holder: await openSigner(freshSecret()),
    stranger: await openSigner(freshSecret()),
    ...{ adminKey, apiKey, revoked },
  };
}

const withAuthorization = (authorization) => ({ headers: { authorization } });

function apiKeyProbes({ route }, { adminKey, apiKey, revoked }) {
  if (route.callers.includes("anyone")) return [];
  const [right, other] = route.callers.includes("admin") ? [adminKey, apiKey] : [apiKey, adminKey];
  const bearer = (key) => withAuthorization(`Bearer ${key}`);
  return [
    ["no credential", "unauthenticated", withAuthorization(undefined)],
    ["an unknown key", "unauthenticated", bearer(freshSecret())],
    ["a revoked key", "unauthenticated", bearer(revoked)],
    ["the key's hash", "unauthenticated", bearer(hashKey(right))],
    ["the other kind of key", "forbidden", bearer(other)],
  ];
}

async function passProbes({ headers, to, method, path }, { members, stranger, apiKey }) {
  const [cloud, callee] = ["cloud", to].map((id) => members.find((member) => member.id === id));
  const [payload, signature] = headers.authorization.replace("Pass ", "").split(".");
  const real = readStatement("pass", v.any(), `${payload}.${signature}`).claims;
  const pass = async (changes, by = cloud.signer, kind = "pass") =>
    withAuthorization(`Pass ${await by.sign(kind, { ...real, ...changes })}`);
  const raised = Buffer.from(JSON.stringify({ ...real, budget: real.budget + 1 })).toString("base64url");
  return [
    ["no credential", "unauthenticated", withAuthorization(undefined)],
    ["an API key", "unauthenticated", withAuthorization(`Bearer ${apiKey}`)],
    ["a stranger's pass", "unauthenticated", await pass({}, stranger)],
    ["a pass from the callee", "unauthenticated", await pass({}, callee.signer)],
    ["a pass with its budget raised", "unauthenticated", withAuthorization(`Pass ${raised}.${signature}`)],
    ["a pass signed as a grant", "unauthenticated", await pass({}, undefined, "grant")],
    ["a pass for another endpoint", "unauthenticated", await pass({ endpoint: "c2" })],
    ["an expired pass", "expired", await pass({ expires: Date.now() - 1 })],
    ["a spent budget", "quota-exceeded", await pass({ budget: 0 })],
    ["a pass for a longer input", "malformed", await pass({ words: real.words + 1 })],
    ["a pass of version 2", "unknown-version", await pass({ version: 2 })],
    [
      "a call from the cloud",
      "forbidden",
      withAuthorization(await signedAs("cloud", cloud.signer)(callee, `${method} ${path}`)),
    ],
  ];
}

function mayCall(route, caller, callee) {
  const isGarbler = caller.role === "garbler";
  const kinds = {
    cloud: caller.role === "cloud",
    self: caller.id === callee.id,
    endpoint: isGarbler,
    evaluator: caller.role === "evaluator",
    garbler: isGarbler && caller.cluster === callee.cluster,
  };
  return route.callers.some((kind) => kinds[kind]);
}

/** Gives the probes, and the `valid` headers that they depart from. */
async function signedProbes(call, { members, holder, stranger, adminKey, apiKey }) {
  const { route, params, method, path } = call;
  const member = (id) => members.find((candidate) => candidate.id === id);
  const [callee, cloud] = [member(call.to), member("cloud").signer];
  const real = claimsOf(call.headers);
  const legs = [{ cluster: "c1", from: 0, to: 1, sharing: ID, work: 1, carried: 1 }];
  const otherId = freshSlotId(Date.now() + 10 * MINUTE, 0);
  const slot = real.grant ? readGrant(real.grant).slot : { id: params.slot ?? otherId, model: ID, plan: 1, legs };
  const ticket = async (id, by = cloud) => ({
    from: "client",
    grant: await issueGrant(by, { ...slot, id }, holder.publicKey),
  });

  const own = real.grant ? await ticket(slot.id) : { from: call.from };
  const claims = { ...own, to: callee.url, call: `${method} ${path}`, expires: Date.now() + 3 * MINUTE };
  const signed = async (changes, signer = real.grant ? holder : member(call.from).signer, kind = "call") =>
    withAuthorization(`Signed ${await signer.sign(kind, { ...claims, ...changes })}`);
  const twin = members.find(({ id, role }) => role === callee.role && id !== callee.id) ?? members.at(-1);
  const pass = {
    account: ID,
    budget: 1,
    model: slot.model,
    words: 1,
    endpoint: callee.cluster,
    expires: claims.expires,
  };

  const probes = [
    ["no credential", "unauthenticated", withAuthorization(undefined)],
    ["the admin key", "unauthenticated", withAuthorization(`Bearer ${adminKey}`)],
    ["an API key", "unauthenticated", withAuthorization(`Bearer ${apiKey}`)],
    ["a stranger's signature", "unauthenticated", await signed({}, stranger)],
    ["an expired call", "unauthenticated", await signed({ expires: Date.now() - 1 })],
    ["a call valid for an hour", "unauthenticated", await signed({ expires: Date.now() + 60 * MINUTE })],
    ["a call for another cluster", "unauthenticated", await signed({ to: twin.url })],
    ["a call for another path", "unauthenticated", await signed({ call: `${method} ${path}0` })],
    ["a call for another method", "unauthenticated", await signed({ call: `PATCH ${path}` })],
    ["a call signed as a grant", "unauthenticated", await signed({}, undefined, "grant")],
    ["a call of version 2", "unknown-version", await signed({ version: 2 })],
    ["another client's ticket", "forbidden", await signed(await ticket(otherId), holder)],
  ];
  for (const { id, signer } of members.filter((caller) => !mayCall(route, caller, callee))) {
    probes.push([`a call from ${id}`, "forbidden", await signed({ from: id, grant: undefined }, signer)]);
  }
  if (callee.cluster) probes.push(["a pass", "forbidden", withAuthorization(`Pass ${await issuePass(cloud, pass)}`)]);
  if (route.path.includes("/cut/")) {
    const own = member(call.from.replace(/^c\d/, callee.cluster));
    const plan = await encodeBody(route, { slot: { ...(await contentOf(route, call.body)).slot, plan: 99 } });
    probes.push(
      ["a member of a cluster that is not the next", "forbidden", await signed({ from: own.id }, own.signer)],
      ["another plan for the slot", "roster-mismatch", { body: plan, headers: { "content-length": plan.length } }],
    );
  }
  if (call.name === "multiplyBlinded") {
    const other = members.find(({ id, role }) => role === "evaluator" && id !== call.from);
    probes.push(["an evaluator of other stages", "forbidden", await signed({ from: other.id }, other.signer)]);
  }
  if (real.grant) {
    const newer = await cloud.sign("grant", { slot, key: holder.publicKey, version: 2 });
    probes.push(
      ["the real grant without its key", "unauthenticated", await signed({ grant: real.grant })],
      ["a grant from the callee", "unauthenticated", await signed(await ticket(slot.id, callee.signer))],
      ["a grant of version 2", "unknown-version", await signed({ grant: newer })],
    );
  } else probes.push(["a ticket for this slot", "forbidden", await signed(await ticket(slot.id), holder)]);
  if (params.slot) {
    const id = freshSlotId(Date.now() - MINUTE, 0);
    const late = pathOf(route, { ...params, slot: id });
    const changes = { ...(real.grant && (await ticket(id))), call: `${method} ${late}` };
    probes.push(["an expired slot", "expired", { ...(await signed(changes)), path: late }]);
  }
  return { probes, valid: (await signed({})).headers };
}

async function bodyProbes({ route, body }) {
  const sending = (bytes) => ({ body: bytes, headers: { "content-length": bytes.length } });
  const tooLong = maxBodyBytes(route) + 1;
  // The body never comes, so the answer shows that it is not waited for.
  const probes = [["an oversized body", "too-large", { headers: { "content-length": tooLong }, unfinished: true }]];
  if (!route.body) return probes;
  const chunked = { "content-length": undefined, "transfer-encoding": "chunked" };
  const content = await contentOf(route, body);
  const without = Object.fromEntries(Object.keys(route.body.entries ?? content).map((key) => [key, null]));
  probes.push(
    ["a body of no stated length", "malformed", { headers: chunked, unfinished: true }],
    ["an empty body", "malformed", sending(Buffer.alloc(0))],
    ["a body in another format", "malformed", sending(Buffer.from("<html>not a message</html>"))],
    ["a body with wrong fields", "malformed", sending(await encodeBody(route, without))],
    ["a body cut short", route.json ? "malformed" : "bad-checksum", sending(body.subarray(0, -1))],
  );
  if (!route.json) probes.push(["a message of version 2", "unknown-version", sending(body.with(4, 2))]);
  if (content.program) {
    const newer = await encodeBody(route, { ...content, program: { ...content.program, version: 20 } });
    probes.push(["a program of version 20", "unknown-version", sending(newer)]);
  }
  return probes;
}

/** Each probe is `[name, code, request]`. Body probes carry a valid credential of ours, so they show that it is one. */
export async function probesOf(call, keys) {
  const unsigned = call.to === "cloud" ? apiKeyProbes : passProbes;
  const { probes, valid } = claimsOf(call.headers)
    ? await signedProbes(call, keys)
    : { probes: await unsigned(call, keys) };
  return [...probes, ...(await bodyProbes(call))].map(([name, code, changes]) => [
    name,
    code,
    { ...call, ...changes, headers: { ...call.headers, ...valid, ...changes.headers } },
  ]);
}
