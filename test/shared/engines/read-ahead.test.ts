import { expect, test, vi } from "vitest";
import { ReadAhead } from "../../../shared/engines/read-ahead.ts";

const chunks = [0, 1].flatMap((stage) => [0, 1, 2].map((index) => ({ stage, index })));

test("after a stage whose chunks were taken without a pause, the next is read as far as there is room", async () => {
  const [slot, reads] = [{ id: "slot", chunks }, []];
  const ahead = new ReadAhead(
    () => 10,
    async (_, chunk) => [Uint8Array.of(reads.push(chunk))],
    20,
  );
  for (const chunk of chunks.slice(0, 3)) await ahead.take(slot, chunk);
  await vi.waitFor(() => expect(reads).toEqual(chunks.slice(0, 5)));
  expect(await ahead.take(slot, chunks[3])).toEqual([Uint8Array.of(4)]);
  ahead.forget(slot.id);
});

test("two readers of one slot never get each other's material", async () => {
  const slot = { id: "shared", chunks: chunks.slice(0, 1) };
  const reads = [1, 2].map((byte) => vi.fn(async () => [Uint8Array.of(byte)]));
  const [one, other] = reads.map((read) => new ReadAhead(() => 1, read));
  other.expect(slot);
  await vi.waitFor(() => expect(reads[1]).toHaveResolved());
  expect(await one.take(slot, chunks[0])).toEqual([Uint8Array.of(1)]);
  expect(await other.take(slot, chunks[0])).toEqual([Uint8Array.of(2)]);
});
