// A Worker that repeats one primitive and says how many units of work that was. Its caller does the timing.
import { ecb } from "@noble/ciphers/aes.js";
import { readWhole } from "../cloudflare/body.ts";
import { range } from "../shared/base/counting.ts";
import { expandBytes, expandWords, freshSeed } from "../shared/base/random.ts";
import { discard } from "../shared/base/ring.ts";
import { cutIntoChunks } from "../shared/engines/garbled/chunks.ts";
import { evaluate } from "../shared/engines/garbled/evaluate.ts";
import { garble } from "../shared/engines/garbled/garble.ts";
import { decryptingHash, encryptingHash, type Hash } from "../shared/engines/garbled/hash.ts";
import { LABEL_BYTES } from "../shared/kernels/labels.ts";
import { newMachine } from "../shared/kernels/wasm.ts";
import { Builder, type Circuit } from "../shared/model/circuits/builder.ts";
import { circuitFor } from "../shared/model/circuits/catalogue.ts";
import { binary, operands } from "../shared/model/circuits/gadgets.ts";
import { inputSize, multiplyAdds, weightCount } from "../shared/model/conv.ts";
import { convolve } from "../shared/model/convolve.ts";
import { MAX_TABLE_BYTES } from "../shared/model/mask-blocks.ts";

interface Env {
  PEER: string;
  TABLES: R2Bucket;
}

/** Sets up, and gives a step that says how much it did. */
type Task = (env: Env) => Promise<() => number | Promise<number>>;

const nobleHash = encryptingHash((key) => (blocks) => ecb(key, { disablePadding: true }).encrypt(blocks));

/** Nothing but gates: a chain of 32-bit additions. */
function adders(): Circuit {
  const c = new Builder(1, 32);
  for (const _ of range(0, 4)) [c.a[0], c.b[0]] = [c.b[0], operands(c)[0]];
  return c.finish([[{ terms: binary(c.b[0].slice(-1)) }]]);
}

/** Its outputs become additive shares, which takes hashing that no AND gate accounts for. */
const relu = (): Circuit => circuitFor({ kind: "relu", bits: 32, shift: 14, width: 14 });

function gates(circuit: () => Circuit, side: "garble" | "evaluate", hash: Hash): Task {
  return async () => {
    const [chunk] = cutIntoChunks(circuit(), 2 ** 20, 0, "folded");
    const [a, b] = [0, 1].map(() => expandBytes(freshSeed(), LABEL_BYTES * chunk.wires));
    const inputs = { chunk, a, b, hashSeed: freshSeed(), hash };
    const [delta, rho] = [freshSeed().fill(1, 0, 1), expandWords(freshSeed(), chunk.lanes)];
    const table = await garble(inputs, delta, rho);
    return async () => {
      discard(await (side === "garble" ? garble(inputs, delta, rho) : evaluate(inputs, table)));
      return chunk.lanes * chunk.circuit.ands;
    };
  };
}

const TASKS: Record<string, Task> = {
  async aes() {
    const { kernels, workspace } = newMachine();
    const bytes = 2 ** 16;
    const { heap, inputs, out } = workspace({ inputs: bytes, out: bytes });
    const hash = await decryptingHash(freshSeed(), kernels, heap);
    return async () => {
      await hash(out, inputs, bytes);
      return bytes;
    };
  },
  async matrix() {
    const axis = { input: 16, output: 16, kernel: 3, stride: 1, dilation: 1, pad: 1 };
    const conv = { inputs: 128, outputs: 128, groups: 1, rows: axis, columns: axis };
    const [weights, input] = [weightCount(conv), inputSize(conv)].map((words) => expandWords(freshSeed(), words));
    return () => {
      discard(convolve(conv, weights, input));
      return multiplyAdds(conv);
    };
  },
  async write({ TABLES }) {
    const table = expandBytes(freshSeed(), MAX_TABLE_BYTES);
    return async () => {
      await TABLES.put(crypto.randomUUID(), table);
      return table.length;
    };
  },
  async read({ TABLES }) {
    await TABLES.put("table", expandBytes(freshSeed(), MAX_TABLE_BYTES));
    return async () => received((await TABLES.get("table")) as R2ObjectBody, MAX_TABLE_BYTES);
  },
  async link({ PEER }) {
    const body = new Uint8Array(2 ** 21);
    return async () => Number(await (await fetch(PEER, { method: "POST", body })).text());
  },
  async exchange({ PEER }) {
    return async () => Number(await (await fetch(PEER, { method: "POST", body: "1" })).text());
  },
};
for (const [name, circuit] of Object.entries({ adders, relu })) {
  for (const side of ["garble", "evaluate"] as const) {
    TASKS[`${name}-${side}-native`] = gates(circuit, side, decryptingHash);
    TASKS[`${name}-${side}-noble`] = gates(circuit, side, nobleHash);
  }
}

async function received(source: Request | R2ObjectBody, length: number): Promise<number> {
  discard(await readWhole(source, length));
  return length;
}

const steps = new Map<string, Awaited<ReturnType<Task>>>();

export default {
  /** `GET /TASK/COUNT` runs a task, and a POST is the far end of a link. */
  async fetch(request: Request, env: Env): Promise<Response> {
    if (request.method === "POST")
      return Response.json(await received(request, Number(request.headers.get("content-length"))));
    const [, name, count] = new URL(request.url).pathname.split("/");
    const step = steps.get(name) ?? (await TASKS[name](env));
    steps.set(name, step);
    let units = 0;
    for (let i = 0; i < Number(count); i++) units += await step();
    return Response.json(units);
  },
};
