// Runs inferences on a bench, and keeps all that was sent, stored and logged meanwhile.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { vi } from "vitest";
import { connect } from "../../../client/index.ts";
import { memoryWallet } from "../../../client/wallet.ts";
import { perceptron } from "../faults/bench.ts";

/** Three stages have a circuit, so one cluster has two of them. */
export const MODEL = perceptron(64, 32, 32, 32, 32);
export const MODES = [{ ot: "extension" }, { ot: "three-party" }, { engine: "shares" }];
/** Two, so that material which is not fresh for each slot repeats. */
export const INFERENCES = 2;

/** More than the longest way of writing a piece of a secret. */
const OVERLAP = 256;

export function recorderOn(bench, connectWith = connect) {
  const { network, state } = bench;
  const [wallet, seen] = [memoryWallet(), new Map()];

  /** What is new in storage since the last look, and the wallet. */
  async function snapshot() {
    const files = [];
    for (const path of readdirSync(join(state, "storage"), { recursive: true })) {
      try {
        const stat = statSync(join(state, "storage", path));
        if (!stat.isFile() || stat.mtimeMs === seen.get(path)?.mtimeMs) continue;
        const [bytes, old = Buffer.alloc(0)] = [readFileSync(join(state, "storage", path)), seen.get(path)?.bytes];
        seen.set(path, { bytes, mtimeMs: stat.mtimeMs });
        // SQLite's logs only grow, for a long while.
        files.push([
          path,
          bytes.subarray(old.equals(bytes.subarray(0, old.length)) ? Math.max(0, old.length - OVERLAP) : 0),
        ]);
      } catch (error) {
        if (error.code !== "ENOENT") throw error;
      }
    }
    for (const name of await wallet.names()) files.push([`client/${name}`, await wallet.read(name)]);
    return files;
  }

  /** Publishes `model` afresh and infers `input`. `before` gives what is `held` just before that, and `after` may do more. */
  return async function record({ model, input, ot, engine, inferences = INFERENCES, before, after }) {
    const [firstExchange, firstLog] = [bench.exchanges.length, bench.logs.length];
    await network.owner.publish("model", model, { ot, engine, stock: inferences, split: "fixed" });
    await network.stock();
    const client = await connectWith({ url: network.url, apiKey: network.apiKey, model: "model", wallet });
    await client.prepare({ count: inferences });
    const files = await snapshot();
    const held = await before?.(bench);
    const outputs = [];
    while (outputs.length < inferences) outputs.push((await client.infer(input)).output);
    // A retry tells its receiver nothing new.
    const keyOf = ({ to, method, path, body }) => `${to} ${method} ${path} ${body.subarray(-64).toString("hex")}`;
    const answered = bench.exchanges.slice(firstExchange).filter(({ reply }) => reply);
    const exchanges = [...new Map(answered.map((each) => [keyOf(each), each])).values()];
    await after?.(exchanges);
    // Each garbler stores its answer a moment after it has sent it.
    const stored = `${exchanges.findLast(({ name }) => name === "infer").params.slot}answer/`;
    const holders = () => new Set(files.flatMap(([path, bytes]) => (bytes.includes(stored) ? [dirname(path)] : [])));
    const looked = async () => files.push(...(await snapshot())) && holders().size === network.roster.clusters.length;
    await vi.waitUntil(looked, { timeout: 30_000 });
    const everything = bench.exchanges.slice(firstExchange);
    return { model, input, ot, outputs, held, exchanges, everything, files, wallet, logs: bench.logs.slice(firstLog) };
  };
}
