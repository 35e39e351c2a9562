import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MASKS_NAMES } from "../../shared/model/settings.ts";

const source = (name) => readFileSync(new URL(`../../web/${name}`, import.meta.url), "utf8");
const typeAfter = (start, name) => source(name).split(start)[1].split(";")[0];
const quotedIn = (text) => [...text.matchAll(/"([a-z-]+)"/g)].map(([, word]) => word);

test("index.html has each note that the script can name, and no other", () => {
  const [perMasks, common] = typeAfter("type NoteName =", "notes.ts").split('Chances["how"]').map(quotedIn);
  const named = [
    ...MASKS_NAMES.flatMap((masks) => perMasks.map((name) => `${masks}-${name}`)),
    ...quotedIn(typeAfter("  how:", "chances.ts")),
    ...common,
  ];
  const written = quotedIn(source("index.html").split('<template id="notes">')[1]);
  expect(written.toSorted()).toEqual(named.toSorted());
});
