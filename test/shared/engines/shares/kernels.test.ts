// Each kernel against a slow twin that works on one lane at a time.
import { ecb } from "@noble/ciphers/aes.js";
import { expect, test } from "vitest";
import { range } from "../../../../shared/base/counting.ts";
import { derive, expandBytes, expandWords } from "../../../../shared/base/random.ts";
import { asBytes, asWords, bitAt } from "../../../../shared/base/ring.ts";
import { cutIntoChunks, scheduleOf } from "../../../../shared/engines/shares/chunks.ts";
import { MAX_ROWS_PER_KEY, padsOf } from "../../../../shared/engines/shares/pads.ts";
import { runRoutine, toPlanes } from "../../../../shared/engines/shares/planes.ts";
import { INPUTS, OPCODES, OUTPUTS } from "../../../../shared/engines/shares/script/routine.ts";
import { extension } from "./pair.ts";

const seed = (...path) => derive(new Uint8Array(16), ...path);
/** A lane's bit in a plane. */
const positionOf = (lane) => (lane & ~127) | ((lane & 3) << 5) | ((lane & 127) >> 2);

function slowPlanes(words) {
  const planes = new Uint8Array(4 * words.length);
  for (const [lane, word] of words.entries()) {
    for (const bit of range(0, 32)) {
      const at = bit * words.length + positionOf(lane);
      planes[at >> 3] |= ((word >>> bit) & 1) << (at & 7);
    }
  }
  return planes;
}

function slowRoutine({ code, inputs, outputs, planes }, stride, given) {
  const memory = new Uint8Array(planes * stride);
  for (const name of INPUTS) memory.set(given[name], inputs[name].first * stride);
  const words = asWords(memory);
  for (let i = 0; i < code.length; i += 5) {
    const [opcode, out, x, y, z] = code.subarray(i, i + 5);
    for (const lane of range(0, 8 * stride)) {
      const bit = (literal) => bitAt(memory, 8 * stride * (literal >> 1) + positionOf(lane)) ^ (literal & 1);
      const word = (literal) => words[(stride / 4) * (literal >> 1) + lane];
      const setWord = (value) => words.set([value], (stride / 4) * out + lane);
      const setBit = (value) => {
        const at = 8 * stride * out + positionOf(lane);
        memory[at >> 3] ^= (bitAt(memory, at) ^ value) << (at & 7);
      };
      if (opcode === OPCODES.xor) setBit(bit(x) ^ bit(y));
      if (opcode === OPCODES.select) setBit(bit(x) ? bit(y) : bit(z));
      if (opcode === OPCODES.constant) setWord(z);
      if (opcode === OPCODES.combine) setWord(word(x) + Math.imul(z, word(y)));
      if (opcode === OPCODES.mask) setWord(bit(x) ? word(y) : 0);
    }
  }
  const block = ({ first, planes }) => memory.slice(first * stride, (first + planes) * stride);
  return Object.fromEntries(OUTPUTS.map((name) => [name, block(outputs[name])]));
}

const rowOf = (columns, row) =>
  Uint8Array.from(range(0, 16), (byte) =>
    range(0, 8).reduce((bits, i) => bits | (bitAt(columns[8 * byte + i], row) << i), 0),
  );

test("words become planes", () => {
  const words = expandWords(seed(), 256);
  expect(toPlanes([words.subarray(0, 250)])).toEqual(slowPlanes(words.slice().fill(0, 250)));
});

test("each routine of a circuit", () => {
  const [{ steps }] = cutIntoChunks({ kind: "rescale", bits: 12, shift: 3, width: 5 }, 1, 0);
  for (const routine of scheduleOf(steps[0].gadget).halves.flatMap(({ routines }) => routines)) {
    const given = Object.fromEntries(
      INPUTS.map((name) => [name, expandBytes(seed(name), 32 * routine.inputs[name].planes)]),
    );
    const hex = (made) => OUTPUTS.map((name) => Buffer.from(made[name]).toString("hex"));
    expect(hex(runRoutine(routine, 32, given))).toEqual(hex(slowRoutine(routine, 32, given)));
  }
});

test("pads are quarters of AES^-1(row) xor row", async () => {
  const [stride, quarters] = [32, [["word", "bits", "word", "bits"], ["bits"]]];
  const columns = range(0, 128).map((column) => expandBytes(seed(column), 2 * stride));
  const offsets = [new Uint8Array(16), seed("delta")];
  const slow = offsets.map((offset) => {
    const hashOf = (row) => {
      const x = rowOf(columns, row).map((byte, i) => byte ^ offset[i]);
      return asWords(
        ecb(derive(seed("hash"), 0), { disablePadding: true })
          .decrypt(x)
          .map((byte, i) => byte ^ x[i]),
      );
    };
    const parts = quarters.flatMap((kinds, ot) => {
      const hashes = range(0, 8 * stride).map((lane) => hashOf(8 * stride * ot + positionOf(lane)));
      return kinds.map((kind, quarter) =>
        (kind === "word" ? asBytes : slowPlanes)(Uint32Array.from(hashes, (hash) => hash[quarter])),
      );
    });
    return new Uint8Array(Buffer.concat(parts));
  });
  expect(await padsOf(columns, { quarters, stride }, seed("hash"), offsets)).toEqual(slow);
});

test("no key of the hash serves more rows than its security allows", async () => {
  const stride = MAX_ROWS_PER_KEY / 8;
  const columns = range(0, 128).map(() => new Uint8Array(2 * stride));
  const [pads] = await padsOf(columns, { quarters: [["word"], ["word"]], stride }, seed("hash"), [new Uint8Array(16)]);
  expect(new Set(asWords(pads)).size).toBe(2);
});

test("an extension's rows differ by delta just where the chooser's bit is set", async () => {
  const [{ chooser, sender }, choices] = [await extension("any"), expandBytes(seed(), 32)];
  const { columns, matrix } = await chooser.extend(5, choices);
  const theirs = await sender.extend(5, matrix);
  for (const row of range(0, 256)) {
    const difference = rowOf(columns, row).map((byte, i) => byte ^ rowOf(theirs, row)[i]);
    expect(difference).toEqual(bitAt(choices, row) ? sender.delta : new Uint8Array(16));
  }
});
