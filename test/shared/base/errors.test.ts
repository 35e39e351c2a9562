import { expect, test } from "vitest";
import { withoutNumbers } from "../../../shared/base/errors.ts";

test.each([
  [
    'c1-garbler: a different request for its step "linear/7"',
    'c1-garbler: a different request for its step "linear/N"',
  ],
  ["the offset has length 1,024, not 59909.", "the offset has length N, not N."],
  [
    "the stored slots/1797810635-00-1f65/stock/12/0 is not here",
    "the stored slots/1797810635-00-1f65/stock/N/N is not here",
  ],
  ["c2-compute1 at http://127.0.0.1:8787 cannot be reached", "c2-compute1 at http://127.0.0.1:8787 cannot be reached"],
])("%s loses its stages and sizes, and keeps its names", (message, wanted) =>
  expect(withoutNumbers(message)).toBe(wanted),
);
