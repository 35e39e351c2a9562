// Ways to damage a message, and the one property that every decoder has.
import * as fc from "fast-check";
import { PrivateMdiError } from "../../shared/base/errors.ts";

const SEED = 20_261_219;

/** `bytes` cut short, lengthened, or with some of them changed. Never `bytes` itself. */
export function alteredBytes(bytes) {
  const place = fc.noBias(fc.nat(bytes.length - 1));
  const changes = fc.uniqueArray(fc.tuple(place, fc.integer({ min: 1, max: 255 })), {
    minLength: 1,
    maxLength: 3,
    selector: ([at]) => at,
  });
  const original = Uint8Array.from(bytes);
  const spliced = (at, extra) => Uint8Array.from([...original.subarray(0, at), ...extra, ...original.subarray(at)]);
  return fc.oneof(
    place.map((length) => original.slice(0, length)),
    fc.tuple(fc.nat(bytes.length), fc.uint8Array({ minLength: 1 })).map(([at, extra]) => spliced(at, extra)),
    {
      weight: 3,
      arbitrary: changes.map((list) => list.reduce((all, [at, bits]) => all.with(at, all[at] ^ bits), original)),
    },
  );
}

export const alteredText = (text) =>
  alteredBytes(Buffer.from(text)).map((bytes) => Buffer.from(bytes).toString("latin1"));

const isBranch = (value) => typeof value === "object" && value !== null && !ArrayBuffer.isView(value);

function pathsIn(value) {
  const below = isBranch(value) ? Object.entries(value) : [];
  return [[], ...below.flatMap(([key, item]) => pathsIn(item).map((path) => [key, ...path]))];
}

function replaced(value, [key, ...rest], change) {
  if (key === undefined) return change(value);
  if (!isBranch(value)) return value;
  const item = replaced(value[key], rest, change);
  if (!Array.isArray(value)) return { ...value, [key]: item };
  return item === undefined ? value.toSpliced(Number(key), 1) : value.toSpliced(Number(key), 1, item);
}

const ODD_NUMBERS = [0, 1, -1, 2, 0.5, 31, 32, 33, 2 ** 16, 2 ** 21, 2 ** 31 - 1, 2 ** 31, 2 ** 53, 1e308];
const ODD_VALUES = [undefined, null, true, "", "constructor", "__proto__", [], {}, { $bytes: 1 }, { $words: -1 }];

/** `value` with up to three parts removed, nudged, repeated, swapped for another of its parts, or made odd. */
export function alteredJson(value) {
  const paths = fc.noBias(fc.constantFrom(...pathsIn(value)));
  const becomes = (arbitrary) => arbitrary.map((other) => () => other);
  const nudged = (step) => (old) =>
    typeof old === "number" ? old + step : Array.isArray(old) ? [...old, ...old] : old?.slice?.(step);
  const change = fc.oneof(
    becomes(fc.constantFrom(...ODD_NUMBERS)),
    becomes(fc.constantFrom(...ODD_VALUES)),
    becomes(fc.jsonValue({ maxDepth: 2 })),
    becomes(paths.map((path) => path.reduce((part, key) => part[key], value))),
    fc.constantFrom(-1, 1).map(nudged),
  );
  return fc
    .array(fc.tuple(paths, change), { minLength: 1, maxLength: 3 })
    .map((edits) => edits.reduce((all, [path, edit]) => replaced(all, path, edit), value) ?? null);
}

/** `read` gives a value or a PrivateMdiError for each input. Gives the outcomes that came up: `value`, or a code. */
export async function holds(inputs, read, numRuns = 200) {
  const outcomes = new Set();
  const property = fc.asyncProperty(inputs, async (input) => {
    try {
      await read(input);
      outcomes.add("value");
    } catch (error) {
      if (!(error instanceof PrivateMdiError)) throw error;
      outcomes.add(error.code);
    }
  });
  await fc.assert(property, { seed: SEED, numRuns });
  return [...outcomes].sort();
}
