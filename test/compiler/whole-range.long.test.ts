import { test } from "vitest";
import { randomGraph } from "./random-graphs.ts";
import { checkWholeRange, randomChain } from "./whole-range.ts";

test("400 random image networks are right or marked on the whole accepted range", () =>
  checkWholeRange(randomGraph, 20, 420));

test("so are 120 random chains of norms, products and steep functions", () => checkWholeRange(randomChain, 20, 140));
