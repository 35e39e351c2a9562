// Which columns of a table, or keys of a record, are the model's inputs, and in which order.
import { sizeOf } from "../shared/base/counting.ts";
import type { Target } from "./reader.ts";
import { quote, quoteList, refuse } from "./refusal.ts";

/** What pandas and R call the row numbers that they write. */
const ROW_NUMBERS = /^(|unnamed: \d+)$/i;
const BOOKKEEPING = /^(id|index|label|labels|target|class|y|.+[_ ]id)$/i;

/** A name without the differences that retyping a header brings: case, spacing, composed accents. */
export const nameKey = (name: string): string =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_\p{Cf}]+/gu, "");

/** The position among `names` of each of the model's inputs. */
export function chooseColumns(names: string[], holdsNumbers: (column: number) => boolean, target: Target): number[] {
  const { features } = target.presentation;
  if (features) return columnsByName(names, features);

  const size = sizeOf(target.shape);
  let columns = names.map((_, column) => column);
  if (ROW_NUMBERS.test(names[0]) && names.length > 1) columns.shift();
  if (columns.length > size) columns = columns.filter(holdsNumbers);
  if (columns.length > size) columns = columns.filter((column) => !BOOKKEEPING.test(names[column]));
  if (columns.length !== size) {
    const advice = columns.length > size ? "; remove the others, or have the owner publish the features' names" : "";
    refuse(
      `the model takes ${size} values, but ${columns.length} of the columns ${quoteList(names)} hold data${advice}`,
    );
  }
  const used = new Set(columns);
  const leftOut = names.filter((name, column) => !used.has(column) && !ROW_NUMBERS.test(name));
  if (leftOut.length > 0) target.note(`leaving out ${quoteList(leftOut)}`);
  const order = quoteList(columns.map((column) => names[column]));
  target.note(`the model's features have no published names, so its inputs are taken in the order ${order}`);
  return columns;
}

function columnsByName(names: string[], features: string[]): number[] {
  const exact = Map.groupBy(names.keys(), (column) => names[column]);
  const loose = Map.groupBy(names.keys(), (column) => nameKey(names[column]));
  const matches = features.map((feature) => exact.get(feature) ?? loose.get(nameKey(feature)) ?? []);
  const missing = features.filter((_, i) => matches[i].length === 0);
  if (missing.length > 0) refuse(`the model needs ${quoteList(missing)}, but the columns are ${quoteList(names)}`);
  const taken = new Set<number>();
  return matches.map(([column, another], i) => {
    if (another !== undefined) refuse(`two columns are called ${quote(features[i])}`);
    if (taken.has(column)) refuse(`the column ${quote(names[column])} matches two of the model's features`);
    taken.add(column);
    return column;
  });
}
