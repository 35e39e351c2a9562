// Reading a table takes about as long as evaluating it, so the evaluator reads ahead: for a prepared ticket that is
// next in line, and for a running one while it waits for labels. This is only a cache: a chunk that is missing here is
// read when it is needed.
import { inParallel, sleep } from "../../base/concurrency.ts";
import { discard } from "../../base/ring.ts";
import { LABEL_BYTES } from "../../kernels/labels.ts";
import type { Chunk } from "./chunks.ts";

const READ_AHEAD_BYTES = 20 * 2 ** 20;
const READS_AT_ONCE = 2;
/** A reservation this old may be evicted for any other. */
const STALE_MS = 30_000;
const MAX_IN_LINE = 16;
/** Reading for the next ticket waits this long, so that the last one's answer leaves first. */
const NEXT_TICKET_DELAY_MS = 50;

/** What a chunk needs beside the labels of input A. */
export interface Material {
  table: Uint8Array;
  b: Uint8Array;
}

interface Place {
  slot: string;
  bytes: number;
  running: boolean;
  since: number;
  material?: Material;
}

/**
 * The memory set aside for each chunk. The Durable Objects in an isolate share its memory, so they share this map too.
 * It holds no promises: workerd ties each to the object that made it, and another object could not await it.
 */
const places = new Map<string, Place>();

const keyOf = (slot: string, chunk: Chunk): string => `${slot}/${chunk.stage}/${chunk.index}`;

function vacate(key: string): void {
  const material = places.get(key)?.material;
  if (material) discard(material.table, material.b);
  places.delete(key);
}

/** Evicts others, newest first, until this fits: stale ones, and for a running slot those of slots that only wait. */
function makeRoom({ bytes, running, since }: Place): boolean {
  let free = [...places.values()].reduce((left, place) => left - place.bytes, READ_AHEAD_BYTES);
  for (const [key, other] of [...places].reverse()) {
    if (free >= bytes) break;
    if (since - other.since < STALE_MS && (other.running || !running)) continue;
    vacate(key);
    free += other.bytes;
  }
  return free >= bytes;
}

export class ReadAhead<Slot extends { id: string; chunks: Chunk[] }> {
  readonly #read: (slot: Slot, chunk: Chunk) => Promise<Material>;
  readonly #reading = new Map<string, Promise<void>>();
  /** Prepared or running slots, each with the index of the first chunk that the garbler has not asked for yet. */
  readonly #line = new Map<string, { slot: Slot; next: number; filling: boolean }>();

  constructor(read: (slot: Slot, chunk: Chunk) => Promise<Material>) {
    this.#read = read;
  }

  expect(slot: Slot): void {
    if (this.#line.has(slot.id)) return;
    if (this.#line.size >= MAX_IN_LINE) this.forget([...this.#line.keys()][0]);
    this.#line.set(slot.id, { slot, next: 0, filling: false });
    void this.#fill(slot.id, 0);
  }

  /** Runs `use` on a chunk's material, frees it, and reads on. */
  async with<T>(slot: Slot, chunk: Chunk, use: (material: Material) => T): Promise<T> {
    const turn = this.#line.get(slot.id) ?? { slot, next: 0, filling: false };
    this.#line.set(slot.id, turn);
    turn.next = Math.max(turn.next, slot.chunks.indexOf(chunk) + 1);
    for (const place of places.values()) place.running ||= place.slot === slot.id;

    const key = keyOf(slot.id, chunk);
    await this.#reading.get(key);
    const held = places.get(key)?.material;
    places.delete(key);
    const material = held ?? (await this.#read(slot, chunk));
    const result = use(material);
    discard(material.table, material.b);

    // In the middle of a stage, read only that stage's chunks. Later ones are read in the pause after it, while the
    // garbler is busy with the linear map.
    const midStage = slot.chunks[turn.next]?.stage === chunk.stage;
    if (turn.next < slot.chunks.length) void this.#fill(slot.id, 0, midStage ? chunk.stage : Infinity);
    else if (this.#line.delete(slot.id) && this.#line.size > 0) {
      void this.#fill([...this.#line.keys()].sort()[0], NEXT_TICKET_DELAY_MS);
    }
    return result;
  }

  forget(slot: string): void {
    this.#line.delete(slot);
    for (const [key, place] of places) if (place.slot === slot) vacate(key);
  }

  async #fill(id: string, delayMs: number, lastStage = Infinity): Promise<void> {
    const turn = this.#line.get(id);
    if (!turn || turn.filling) return;
    turn.filling = true;
    // Even with no delay, this lets the reply that is due leave first.
    await sleep(delayMs);
    let stopped = false;
    await inParallel([...turn.slot.chunks.entries()].slice(turn.next), READS_AT_ONCE, async ([index, chunk]) => {
      const key = keyOf(id, chunk);
      if (stopped || chunk.stage > lastStage || index < turn.next || places.has(key) || !this.#line.has(id)) return;
      const bytes = chunk.tableBytes + LABEL_BYTES * chunk.wires;
      const place: Place = { slot: id, bytes, running: turn.next > 0, since: Date.now() };
      stopped = !makeRoom(place);
      if (stopped) return;
      places.set(key, place);
      const reading = this.#read(turn.slot, chunk).then(
        (material) => void Object.assign(place, { material }),
        // The error can be dropped: the request that needs this chunk reads it again, and reports a failure.
        () => {
          places.delete(key);
          stopped = true;
        },
      );
      this.#reading.set(key, reading);
      await reading;
      this.#reading.delete(key);
    });
    turn.filling = false;
  }
}
