// Which columns of a table, or keys of a record, are the model's inputs, and in which order.
import { sizeOf } from "../shared/base/counting.ts";
import { findNames } from "../shared/model/fields.ts";
import { featuresOf, type Target } from "./reader.ts";
import { quoteList, refuse } from "./refusal.ts";

/** What pandas and R call the row numbers that they write. */
const ROW_NUMBERS = /^(|unnamed: \d+)$/i;
const BOOKKEEPING = /^(id|index|label|labels|target|class|y|.+[_ ]id)$/i;

/** The position among `names` of each of the model's inputs. */
export function chooseColumns(names: string[], holdsValues: (column: number) => boolean, target: Target): number[] {
  const features = featuresOf(target);
  if (features) return findNames(names, features);

  const size = sizeOf(target.shape);
  let columns = names.map((_, column) => column);
  if (ROW_NUMBERS.test(names[0]) && names.length > 1) columns.shift();
  if (columns.length > size) columns = columns.filter(holdsValues);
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
  const order = columns.map((column) => names[column]);
  const why = target.onHeader?.(order)
    ? "this header names the model's features"
    : "the model's features have no published names";
  target.note(`${why}, so its inputs are taken in the order ${quoteList(order)}`);
  return columns;
}
