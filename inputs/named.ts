// Samples from several arrays, one for each of the model's inputs or features.
import { sizeOf } from "../shared/base/counting.ts";
import { findNames, hasAll, matchNames, partsNamed } from "../shared/model/fields.ts";
import { holds } from "./arrays.ts";
import { type NumberArray, type Row, type Target, tryRow } from "./reader.ts";
import { named, quote, refuse, showShape } from "./refusal.ts";
import { readValues } from "./values.ts";

export const severalInputs = ({ parts = [] }: Target): boolean => parts.length > 1;

export const partsOf = (names: string[], target: Target) => partsNamed(target, names, target.presentation.features);

/** Whether arrays with these names are meant to be joined: they name all features, or any of several inputs. */
export function namesSeveralInputs(names: string[], target: Target): boolean {
  const parts = partsOf(names, target);
  const inputs = severalInputs(target) ? (target.parts ?? []).map(({ name }) => name) : [];
  return (parts.length > 1 && hasAll(names, parts)) || matchNames(names, inputs).some((found) => found.length > 0);
}

function within<T>(name: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw named(quote(name), error);
  }
}

export function* namedRows(names: string[], open: (name: string) => NumberArray, target: Target): Generator<Row> {
  const parts = partsOf(names, target);
  const wanted = parts.map(({ name }) => name);
  const given = findNames(names, wanted, "names given").map((at, k) => {
    const [name, { shape }] = [names[at], parts[k]];
    const [array, size] = [within(name, () => open(name)), sizeOf(shape)];
    if (!sizeOf(array.shape) || !(holds(array.shape, shape) || holds(array.shape, [size]))) {
      const batch = `[N, ${shape.join(", ")}]`;
      refuse(`${quote(name)} has shape ${showShape(array.shape)}, but the model takes ${showShape(shape)} or ${batch}`);
    }
    return { name, array, size, count: sizeOf(array.shape) / size };
  });
  const [first] = given;
  const odd = given.find(({ count }) => count !== first.count);
  if (odd) refuse(`${quote(first.name)} has ${first.count} samples, but ${quote(odd.name)} has ${odd.count}`);
  for (let index = 0; index < first.count; index++) {
    const read = (): Float64Array => {
      const values = new Float64Array(sizeOf(target.shape));
      let at = 0;
      for (const { name, array, size } of given) {
        const own = within(name, () => readValues(array, index * size, size, target, at));
        values.set(own, at);
        at += size;
      }
      return values;
    };
    yield tryRow(read, first.count > 1 ? `sample ${index}` : undefined);
  }
}
