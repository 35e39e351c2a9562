// Every decoder gives a value or a PrivateMdiError. Route bodies are in test/system/access, where there are real ones.
import * as fc from "fast-check";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { spend } from "../../../client/online.ts";
import { TicketStore } from "../../../client/ticket-store.ts";
import { memoryWallet } from "../../../client/wallet.ts";
import { ERROR_STATUS, PrivateMdiError } from "../../../shared/base/errors.ts";
import { chunksIn } from "../../../shared/engines/garbled/chunks.ts";
import { encodeInput } from "../../../shared/model/encoding.ts";
import { parseProgram } from "../../../shared/model/program.ts";
import { CLOUD_FOR_CLIENTS, CLOUD_FOR_OWNER } from "../../../shared/roles/cloud/routes.ts";
import { encode } from "../../../shared/wire/codec.ts";
import { issueGrant, signedAs, verifyCall } from "../../../shared/wire/credentials.ts";
import { problemResponse, toProblem } from "../../../shared/wire/problem.ts";
import { membersOf, parseRoster } from "../../../shared/wire/roster.ts";
import { decodeBody, PARAMS, parseParams } from "../../../shared/wire/route.ts";
import { openSigner, readStatement } from "../../../shared/wire/signing.ts";
import { formatTraffic, parseTraffic, TrafficSchema } from "../../../shared/wire/traffic.ts";
import { tinyModels } from "../../compiler/tiny-models.ts";
import { alteredBytes, alteredJson, alteredText, holds } from "../../support/damage.ts";
import { callerWith, PEER } from "./callers.ts";

const ID = "0123456789abcdef01234567";
const secrets = [1, 2, 3, 4, 5].map((byte) => Buffer.alloc(32, byte).toString("base64url"));
const [cloud, garbler, evaluator, compute, holder] = await Promise.all(secrets.map(openSigner));
const entry = (name, { publicKey }) => ({ url: `https://${name}.invalid`, keys: [publicKey] });
const cluster = { garbler: entry("g", garbler), evaluator: entry("e", evaluator), computes: [entry("k", compute)] };
const roster = { version: 1, cloud: entry("c", cloud), clusters: [{ name: "east", ...cluster }] };

const [residual, ...others] = tinyModels().slice(0, 3);
const { program } = residual.compile();
const leg = { cluster: "east", from: 0, to: program.stages.length, sharing: ID, work: 1, carried: 1 };
const slot = { id: `9999999999-00-${ID}`, model: ID, plan: 1, legs: [leg] };
const grant = await issueGrant(cloud, slot, holder.publicKey);

const both = (code) => expect.arrayContaining([code, "value"]);
const unknownVersion = (what) =>
  expect.objectContaining({ code: "unknown-version", message: expect.stringMatching(`${what}.* format version 2`) });

describe("a signed call", async () => {
  const [, self] = membersOf(roster);
  const CALL = "POST /v1/report";
  const verify = (header) => verifyCall(header, CALL, self, roster);
  const fromCloud = await signedAs("cloud", cloud)(self, CALL);
  const fromClient = await signedAs("client", holder, grant)(self, CALL);
  const claimsIn = (token) => readStatement("call", v.any(), token.replace("Signed ", "")).claims;

  test("is never accepted once damaged", async () => {
    for (const header of [fromCloud, fromClient]) {
      await verify(header);
      expect(await holds(alteredText(header), verify, 100)).not.toContain("value");
    }
  });

  test("with odd claims, properly signed", async () => {
    const read = async (claims) => verify(`Signed ${await holder.sign("call", claims)}`);
    expect(await holds(alteredJson(claimsIn(fromClient)), read, 100)).toEqual(both("unauthenticated"));
  });

  test("with an odd grant, properly signed", async () => {
    const read = async (claims) =>
      verify(await signedAs("client", holder, await cloud.sign("grant", claims))(self, CALL));
    expect(await holds(alteredJson(claimsIn(grant)), read, 100)).toEqual(both("unauthenticated"));
    const keys = fc.stringMatching(/^[\w-]{43}$/).map((key) => ({ slot, key }));
    expect(await holds(keys, read, 40)).not.toContain("value");
  });

  test("needs a signing key that is whole", async () => {
    expect(await holds(alteredText(secrets[0]), openSigner, 100)).toEqual(["bad-usage", "value"]);
  });
});

describe("a roster", () => {
  test("that is altered or cut short", async () => {
    expect(await holds(alteredJson(roster), parseRoster)).toEqual(both("bad-usage"));
    const read = (bytes) => decodeBody(CLOUD_FOR_CLIENTS.roster, "reply", bytes, "the roster");
    expect(await holds(alteredBytes(Buffer.from(JSON.stringify(roster))), read)).toEqual(both("malformed"));
  });

  const withCloudAt = (url) => parseRoster({ ...roster, cloud: { ...roster.cloud, url } });

  test.for([
    "http://example.com",
    "http://127.0.0.1.example.com",
    "http://localhost.example.com",
    "http://127.0.0.1@example.com",
    "http://192.0.2.1",
    "ws://localhost",
    "file:///roster",
    "https://example.com/path",
    "https://user:word@example.com",
  ])("may not list %s", (url) => {
    expect(() => withCloudAt(url)).toThrow(expect.objectContaining({ code: "bad-usage" }));
  });

  test.for(["https://example.com:8443", "http://localhost:1", "http://127.0.0.2", "http://[::1]:1"])(
    "may list %s",
    (url) => {
      expect(withCloudAt(`${url}/`).cloud.url).toBe(url);
    },
  );

  test("may not give two roles one key or URL, or have an unknown version", () => {
    expect(() => withCloudAt(cluster.garbler.url)).toThrow("for both cloud and east-garbler");
    expect(() => parseRoster({ ...roster, cloud: entry("c", garbler) })).toThrow("for both");
    expect(() => parseRoster({ version: 2 })).toThrow(unknownVersion("the roster"));
  });
});

describe("a program", () => {
  const plain = (value) => JSON.parse(JSON.stringify(value));

  test("that is altered is refused, or can be cut into chunks", async () => {
    const read = (value) => {
      const parsed = parseProgram(value);
      chunksIn(parsed, { from: 0, to: parsed.stages.length });
    };
    for (const each of [program, ...others.map((model) => model.compile().program)]) {
      expect(await holds(alteredJson(plain(each)), read)).toEqual(both("malformed"));
    }
  });

  test("is refused if nested too deeply, or of an unknown version", async () => {
    const view = `${'{"op":"concat","outer":1,"parts":['.repeat(20_000)}{"op":"tensor","id":0}${"]}".repeat(20_000)}`;
    const draft = JSON.stringify({ name: "a", program: { ...program, stages: [{ operands: "VIEW" }] } });
    const read = decodeBody(CLOUD_FOR_OWNER.draft, "body", Buffer.from(draft.replace('"VIEW"', view)), "it");
    await expect(read).rejects.toMatchObject({ code: "malformed", message: "it is nested too deeply" });
    expect(() => parseProgram({ ...program, version: 3 })).toThrow(/the program has format version 3.* 1 and 2/);
  });
});

describe("a ticket in a wallet", async () => {
  const model = { id: ID, name: "a", program: JSON.parse(JSON.stringify(program)), presentation: {}, settings: {} };
  const edge = [cluster.garbler.url, cluster.evaluator.url];
  const ticket = { secret: new Uint8Array(16), grant, model, edge, prepareMs: 1, bytes: { stock: {}, prepare: {} } };
  const stored = await encode(ticket);
  const reply = await encode({ masked: new Uint32Array(3), legMilliseconds: new Uint32Array(1) });
  const wallet = memoryWallet();
  const store = new TicketStore(wallet, roster.cloud.url, "a");
  await store.put(slot.id, ticket);
  const [name] = await wallet.names();

  async function use(bytes) {
    await wallet.write(name, bytes);
    const { ticket } = (await store.tickets().next()).value;
    const input = encodeInput(ticket.model.program.input, residual.calibration[0]);
    return spend({ fetch: async () => new Response(reply) }, ticket, input, {});
  }

  test("is never spent once damaged, and is removed", async () => {
    expect((await use(stored)).output).toHaveLength(3);
    expect(await holds(alteredBytes(stored), use, 100)).not.toContain("value");
    await expect(use(stored.subarray(0, -1))).rejects.toMatchObject({ code: "damaged" });
    expect(await wallet.names()).toEqual([]);
  });

  test("with odd content and a good checksum", async () => {
    const { program, ...described } = model;
    const outside = alteredJson({ ...ticket, model: described }).map((odd) => ({
      ...odd,
      model: { program, ...odd?.model },
    }));
    expect(await holds(fc.oneof(alteredJson(ticket), outside), async (odd) => use(await encode(odd)))).toEqual(
      both("damaged"),
    );
  });

  test("of an unknown version is refused by name, and kept", async () => {
    await expect(use(stored.with(4, 2))).rejects.toEqual(unknownVersion("the wallet's ticket"));
    expect(await wallet.names()).toEqual([name]);
  });
});

describe("a problem", () => {
  const failWith = (response) => callerWith("garbler", response).call(PEER, CLOUD_FOR_OWNER.status, {});

  test("keeps its code, status and role across the wire", async () => {
    for (const [code, status] of Object.entries(ERROR_STATUS)) {
      const response = problemResponse(toProblem(new PrivateMdiError(code, "why\u001b[0m"), "far"));
      expect(response.status).toBe(status);
      await expect(failWith(() => response)).rejects.toMatchObject({ code, role: "far", message: "far: why [0m" });
    }
  });

  test("holds none of an unexpected error's text", () => {
    expect(JSON.stringify(toProblem(new TypeError("a secret"), "cloud"))).not.toContain("secret");
  });
});

test("the parameters of a path", async () => {
  const raw = { name: "a-1", model: ID, sharing: ID, key: ID, slot: slot.id };
  const altered = Object.keys(PARAMS).map((name) => alteredText(raw[name] ?? "120").map((text) => ({ [name]: text })));
  expect(await holds(fc.oneof(...altered), parseParams, 400)).toEqual(["malformed", "value"]);
});

test("the traffic header gives counts that can be stored, whatever it holds", async () => {
  const traffic = { "garbler>evaluator": 1200, "compute>garbler": 7 };
  expect(parseTraffic(formatTraffic(traffic))).toEqual(traffic);
  const headers = fc.oneof(alteredText(formatTraffic(traffic)), fc.constant(`a>b=${"9".repeat(400)}`));
  await holds(headers, (header) => v.parse(TrafficSchema, JSON.parse(JSON.stringify(parseTraffic(header)))));
});
