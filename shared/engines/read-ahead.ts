// Reading a chunk's stock takes about as long as using it, so an engine reads ahead: for a prepared slot that is next in
// line, and for a running one while it waits for the other party. This is only a cache: a chunk that is missing here is
// read when it is needed.
import { inParallel, sleep } from "../base/concurrency.ts";
import { discard } from "../base/ring.ts";
import type { NamedChunk } from "./naming.ts";

const READ_AHEAD_BYTES = 20 * 2 ** 20;
const READS_AT_ONCE = 2;
/** A reservation this old may be evicted for any other. */
const STALE_MS = 30_000;
const MAX_QUEUED = 16;
/** Reading for the next ticket waits this long, so that the last one's answer leaves first. */
const NEXT_TICKET_DELAY_MS = 50;

type Material = Uint8Array[];

interface Reservation {
  slot: string;
  bytes: number;
  running: boolean;
  since: number;
  material?: Material;
}

interface Cursor<Slot> {
  slot: Slot;
  /** The index of the first chunk that has not been taken yet. */
  next: number;
  filling: boolean;
  /** The last stage to read, if reading has been asked for since it last began. */
  wanted?: number;
}

/**
 * The memory set aside for each chunk. The Durable Objects in an isolate share its memory, so they share this map too.
 * It holds no promises: workerd ties each to the object that made it, and another object could not await it.
 */
const reservations = new Map<string, Reservation>();

let readers = 0;

function evict(key: string): void {
  const material = reservations.get(key)?.material;
  if (material) discard(...material);
  reservations.delete(key);
}

/** Evicts others, newest first, until this fits: stale ones, and for a running slot those of slots that only wait. */
function makeRoom({ bytes, running, since }: Reservation, capacity: number): boolean {
  let free = [...reservations.values()].reduce((left, reservation) => left - reservation.bytes, capacity);
  for (const [key, other] of [...reservations].reverse()) {
    if (free >= bytes) break;
    if (since - other.since < STALE_MS && (other.running || !running)) continue;
    evict(key);
    free += other.bytes;
  }
  return free >= bytes;
}

export class ReadAhead<
  Chunk extends NamedChunk,
  Slot extends { id: string; chunks: Chunk[] } = { id: string; chunks: Chunk[] },
> {
  /** Two readers may hold different material under one slot and chunk. */
  readonly #id = readers++;
  readonly #bytesOf: (chunk: Chunk) => number;
  readonly #read: (slot: Slot, chunk: Chunk) => Promise<Material>;
  readonly #capacity: number;
  readonly #reading = new Map<string, Promise<void>>();
  /** Prepared or running slots. */
  readonly #queue = new Map<string, Cursor<Slot>>();

  constructor(
    bytesOf: (chunk: Chunk) => number,
    read: (slot: Slot, chunk: Chunk) => Promise<Material>,
    capacity = READ_AHEAD_BYTES,
  ) {
    this.#capacity = capacity;
    this.#bytesOf = bytesOf;
    this.#read = read;
  }

  expect(slot: Slot): void {
    if (this.#queue.has(slot.id)) return;
    if (this.#queue.size >= MAX_QUEUED) this.forget([...this.#queue.keys()][0]);
    this.#queue.set(slot.id, { slot, next: 0, filling: false });
    void this.#fill(slot.id, 0);
  }

  /** Gives a chunk's material, for the caller to free, and reads on. */
  async take(slot: Slot, chunk: Chunk): Promise<Material> {
    const cursor = this.#queue.get(slot.id) ?? { slot, next: 0, filling: false };
    this.#queue.set(slot.id, cursor);
    cursor.next = Math.max(cursor.next, slot.chunks.indexOf(chunk) + 1);
    for (const reservation of reservations.values()) reservation.running ||= reservation.slot === slot.id;

    const key = this.#keyOf(slot.id, chunk);
    await this.#reading.get(key);
    const held = reservations.get(key)?.material;
    reservations.delete(key);
    const material = held ?? (await this.#read(slot, chunk));

    // In the middle of a stage, read only that stage's chunks. Later ones are read in the pause after it, while the
    // garbler is busy with the linear map.
    const midStage = slot.chunks[cursor.next]?.stage === chunk.stage;
    if (cursor.next < slot.chunks.length) void this.#fill(slot.id, 0, midStage ? chunk.stage : Infinity);
    else if (this.#queue.delete(slot.id) && this.#queue.size > 0) {
      void this.#fill([...this.#queue.keys()].sort()[0], NEXT_TICKET_DELAY_MS);
    }
    return material;
  }

  forget(slot: string): void {
    this.#queue.delete(slot);
    for (const [key, reservation] of reservations) if (reservation.slot === slot) evict(key);
  }

  #keyOf(slot: string, { stage, index }: NamedChunk): string {
    return `${this.#id}/${slot}/${stage}/${index}`;
  }

  async #fill(id: string, delayMs: number, lastStage = Infinity): Promise<void> {
    const cursor = this.#queue.get(id);
    if (!cursor) return;
    cursor.wanted = lastStage;
    if (cursor.filling) return;
    cursor.filling = true;
    while (cursor.wanted !== undefined) {
      // Even with no delay, this lets the reply that is due leave first.
      await sleep(delayMs);
      await this.#readWanted(cursor);
    }
    cursor.filling = false;
  }

  async #readWanted(cursor: Cursor<Slot>): Promise<void> {
    const {
      slot: { id },
      wanted: lastStage = Infinity,
    } = cursor;
    cursor.wanted = undefined;
    let stopped = false;
    await inParallel([...cursor.slot.chunks.entries()].slice(cursor.next), READS_AT_ONCE, async ([index, chunk]) => {
      const key = this.#keyOf(id, chunk);
      if (stopped || chunk.stage > lastStage || index < cursor.next || reservations.has(key) || !this.#queue.has(id))
        return;
      const bytes = this.#bytesOf(chunk);
      const reservation: Reservation = { slot: id, bytes, running: cursor.next > 0, since: Date.now() };
      stopped = !makeRoom(reservation, this.#capacity);
      if (stopped) return;
      reservations.set(key, reservation);
      const reading = this.#read(cursor.slot, chunk).then(
        (material) => void Object.assign(reservation, { material }),
        // The error can be dropped: the request that needs this chunk reads it again, and reports a failure.
        () => {
          reservations.delete(key);
          stopped = true;
        },
      );
      this.#reading.set(key, reading);
      await reading;
      this.#reading.delete(key);
    });
  }
}
