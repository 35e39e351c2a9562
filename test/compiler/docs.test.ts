import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import * as limits from "../../compiler/limits.ts";
import { CONTROL } from "../../compiler/operators/control.ts";
import { OPERATORS } from "../../compiler/operators/table.ts";
import { MAX_TAPS } from "../../shared/model/circuits/argmax.ts";
import { TILE_WEIGHTS } from "../../shared/model/conv.ts";
import { MAX_ELEMENTS } from "../../shared/model/view.ts";

const page = readFileSync(new URL("../../docs/models.md", import.meta.url), "utf8");

/** The cells of each row of the table under a heading. */
function table(heading) {
  const section = page.split("\n## ").find((text) => text.startsWith(heading));
  const rows = section.split("\n").filter((line) => line.startsWith("|"));
  return rows.slice(2).map((row) => row.split("|").slice(1, -1));
}

test("the operator table lists each operator once", () => {
  const listed = table("Operators").flatMap(([names]) => names.match(/\w+/g));
  expect(listed.sort()).toEqual([...OPERATORS.keys(), ...CONTROL.keys()].sort());
});

test("the size limits are those in force", () => {
  expect(table("Size limits").map(([, most]) => Number(most.replaceAll(",", "")))).toEqual([
    limits.MAX_FILE_BYTES,
    limits.MAX_NODES,
    limits.MAX_CONSTANT,
    limits.MAX_CONSTANTS,
    MAX_ELEMENTS,
    limits.MAX_INTERMEDIATES,
    TILE_WEIGHTS,
    limits.MAX_MULTIPLY_ADDS,
    limits.MAX_PRODUCTS,
    limits.MAX_COMPARISONS,
    limits.MAX_STAGES,
    MAX_TAPS ** 2,
  ]);
});
