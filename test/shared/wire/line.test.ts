import { expect, test } from "vitest";
import { encode } from "../../../shared/wire/codec.ts";
import { Line, MAX_OPEN_BYTES } from "../../../shared/wire/line.ts";

test("a frame waits while too many bytes are unanswered, and fails with the line", async () => {
  const sent = [];
  const line = new Line({ send: (frame) => sent.push(frame[0]), close() {} }, { id: "evaluator", url: "" });
  const calls = [0, 1, 2, 3].map((k) => line.call(`/${k}`, new Uint8Array(MAX_OPEN_BYTES / 2).fill(k, 0, 1), 10));
  expect(sent).toEqual([0, 1]);
  await line.receive(await encode({ path: "/1" }));
  await calls[1];
  expect(sent).toEqual([0, 1, 2]);
  line.end();
  const outcomes = await Promise.allSettled(calls);
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual(["unreachable", undefined, "unreachable", "unreachable"]);
  expect(sent).toEqual([0, 1, 2]);
});
