import { expect, test } from "vitest";
import { isLoopback } from "../../../shared/base/loopback.ts";

test.each(["localhost", "LOCALHOST:8787", "127.0.0.1", "127.8.9.10:80", "::1", "[::1]", "[::1]:443"])(
  "%s is this machine",
  (host) => expect(isLoopback(host)).toBe(true),
);

test.each(["", "0.0.0.0", "::", "127.example.com", "127.0.0.1.example.com", "localhost.example.com", "a.localhost"])(
  "%j is not",
  (host) => expect(isLoopback(host)).toBe(false),
);
