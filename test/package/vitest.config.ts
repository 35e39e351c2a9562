import { defineConfig } from "vitest/config";

// These install from the registry, and so are not part of `npm test`.
export default defineConfig({
  test: { include: ["test/package/*.test.ts"], testTimeout: 300_000, hookTimeout: 900_000, maxWorkers: 1 },
});
