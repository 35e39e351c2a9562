import { test } from "vitest";
import { randomGraph } from "./random-graphs.ts";
import { checkWholeRange, randomChain } from "./whole-range.ts";

test("300 random image networks are right or marked on the whole accepted range", () =>
  checkWholeRange(randomGraph, 12, 312));

test("so are 120 random chains of norms, products and steep functions", () => checkWholeRange(randomChain, 12, 132));
