import { total } from "../../base/counting.ts";
import { MAX_LABEL_BYTES } from "../../model/mask-blocks.ts";
import type { EngineFigures } from "../engine.ts";
import { type Chunk, hashesPerLane, isFolded, labelBytes, stageChunks } from "./chunks.ts";

/** Online, enough that the evaluator always finds the next chunk's labels waiting. */
export const CHUNKS_IN_FLIGHT = 3;
/** The garbler reads no further ahead than the chunks that it would send at once. */
export const LABELS_READ_AHEAD = CHUNKS_IN_FLIGHT * MAX_LABEL_BYTES;

/** Storing takes most of the time of the phase in which it happens. */
const SECONDS_PER_STORED_BYTE = 2e-8;
/** Garbler and evaluator store their parts of a folded slot at the same time. */
const SECONDS_PER_FOLDED_BYTE = 1.5e-8;
const ONLINE_MICROSECONDS = {
  first: { call: 3000, hash: 0.045, wire: 0.08 },
  folded: { call: 3000, hash: 0.032, wire: 0.055 },
};

/** The garbler holds the labels of each chunk in flight twice: as they are made, and in their message. */
export const labelMemory = (chunks: Chunk[]): number => 2 * CHUNKS_IN_FLIGHT * Math.max(0, ...chunks.map(labelBytes));

export const garbledFigures: EngineFigures = (program, stage, { ot }) => {
  const extended = ot !== "three-party";
  const format = extended ? "folded" : "first";
  const chunks = stageChunks(program, stage, format);
  const tables = total(chunks.map((chunk) => chunk.tableBytes));
  const labels = total(chunks.map(labelBytes));
  const outputs = total(chunks.map(({ lanes, circuit }) => 4 * lanes * circuit.outputs.length));
  const folded = chunks.filter(isFolded);
  const [kept, carried] = [total(folded.map(labelBytes)), extended ? 0 : labels];
  const { call, hash, wire } = ONLINE_MICROSECONDS[format];
  const evaluating = chunks.map(({ lanes, circuit, wires }) => hash * lanes * hashesPerLane(circuit) + wire * wires);
  return {
    bytes: {
      stock: { "garbler>evaluator": tables, "evaluator>garbler": 2 * (labels - carried) },
      prepare: { "client>garbler": carried / 128, "garbler>client": 2 * carried, "client>evaluator": carried },
      online: { "garbler>evaluator": labels, "evaluator>garbler": outputs },
    },
    storedBytes: { stock: tables + kept, prepare: carried },
    seconds: {
      stock: (extended ? SECONDS_PER_FOLDED_BYTE : SECONDS_PER_STORED_BYTE) * (tables + kept),
      prepare: SECONDS_PER_STORED_BYTE * carried,
    },
    onlineMicroseconds: chunks.length > 0 ? call + total(evaluating) : 0,
    onlineCalls: chunks.length + folded.length,
    onlineMemory: labelMemory(chunks),
    takesOffset: extended,
  };
};
