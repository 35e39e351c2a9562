import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { expandWords } from "../../../../shared/base/random.ts";
import { circuitFor } from "../../../../shared/model/circuits/catalogue.ts";
import { runGarbled, seed } from "./pair.ts";

test.for([
  [{ kind: "relu", bits: 32, shift: 14, width: 14 }, 2100, "e0c7e6b9e302683e"],
  [{ kind: "relu", bits: 32, shift: 14, width: 12, taps: 4 }, 300, "0d29b9ce7be84905"],
  [{ kind: "argmax", bits: 20, taps: 10 }, 3, "e6e4ad5885289e6d"],
])(
  "stored tables and labels need these very bytes, so a change takes a new format: %j",
  async ([spec, lanes, digest]) => {
    const [circuit, hash] = [circuitFor(spec), createHash("sha256")];
    const words = expandWords(seed("words"), circuit.arity * lanes);
    await runGarbled(circuit, words, words, { inspect: ({ garbler, table }) => hash.update(garbler.a).update(table) });
    expect(hash.digest("hex").slice(0, 16)).toBe(digest);
  },
);
