import { expect, test, vi } from "vitest";
import { logFailure } from "../../cloudflare/log.ts";
import { toProblem } from "../../shared/wire/problem.ts";

test.for([
  ["put: Reduce your concurrent request rate for secret. (10058)", "10058"],
  ["KV PUT failed: 429 secret", "KV PUT failed: 429"],
  ["secret: SQLITE_FULL", "SQLITE_FULL"],
  ["secret error; reference = 0a1b2c3d4e5f6g7h", "reference = 0a1b2c3d4e5f6g7h"],
  ["secret 12345", undefined],
])("of an unexpected error %j, a log and a reply give the runtime's code and no other text", ([text, code]) => {
  const log = vi.spyOn(console, "log").mockImplementation(() => undefined);
  logFailure("cloud", "a job", new Error(text));
  const [[line]] = log.mock.calls;
  log.mockRestore();
  const { detail } = toProblem(new Error(text), "cloud");
  expect(JSON.parse(line).runtime).toBe(code);
  expect(detail).toBe(`cloud: an unexpected error occurred${code ? ` (${code})` : ""}`);
  expect(line).not.toContain("secret");
});
