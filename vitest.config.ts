import { defineConfig } from "vitest/config";

const LONG = "test/**/*.long.test.ts";

// `npm test` leaves out the long tests, which take minutes or install from the registry. `--mode long` runs only those.
export default defineConfig(({ mode }) => ({
  test:
    mode === "long"
      ? { include: [LONG], testTimeout: 300_000, hookTimeout: 900_000, maxWorkers: 1 }
      : { include: ["test/**/*.test.ts"], exclude: [LONG], testTimeout: 120_000, hookTimeout: 120_000, maxWorkers: 2 },
}));
