// Samples in JSON: arrays of numbers, records with named features, and the wrappers that tools put around them.
import { sizeOf } from "../shared/base/counting.ts";
import { bareKey } from "../shared/model/fields.ts";
import { arrayRows } from "./arrays.ts";
import { chooseColumns } from "./columns.ts";
import { isRecord, jsonDocuments } from "./json-syntax.ts";
import { namedRows, namesSeveralInputs } from "./named.ts";
import { isNumber } from "./numbers.ts";
import { featuresOf, type NumberArray, type Row, refusedRow, type Target } from "./reader.ts";
import { named, printable, quote, quoteList, refuse } from "./refusal.ts";
import { isKnownText, jsonValue, textArray } from "./values.ts";

type Fields = Record<string, unknown>;

interface Reading extends Target {
  features: Set<string>;
  /** The keys that the first record settled on, so that later ones may come in any order. */
  keys?: string[];
}

const DATA_KEYS = /^(data|inputs?|instances|samples|rows|records|values|features|x)$/i;

/** Python writes a gap as a bare NaN. */
const withNullGaps = (text: string): string => text.replace(/(?<=[:,[]\s{0,64})NaN(?=\s{0,64}[,\]}])/g, "null");

export function* jsonRows(text: string, target: Target): Generator<Row> {
  const reading = { ...target, features: new Set(featuresOf(target)?.map(bareKey)) };
  for (const { line, parse } of jsonDocuments(target.gaps || target.unscaled ? withNullGaps(text) : text)) {
    let value: unknown;
    try {
      value = parse();
    } catch (error) {
      yield refusedRow(error);
      continue;
    }
    yield* line ? within(`line ${line}`, () => rowsOf(value, reading)) : rowsOf(value, reading);
  }
}

function rowsOf(value: unknown, reading: Reading): Iterable<Row> {
  if (isRecord(value)) return objectRows(value, reading);
  if (Array.isArray(value) && isRecord(value[0])) return listRows(value.entries(), (item) => rowsOf(item, reading));
  return arrayRows(toArray(value), reading);
}

function* listRows<T>(items: Iterable<[number | string, T]>, read: (item: T) => Iterable<Row>): Generator<Row> {
  for (const [key, item] of items) yield* within(`sample ${printable(String(key))}`, () => read(item));
}

/** Adds `place` to the rows, and to any refusal on the way. */
function* within(place: string, read: () => Iterable<Row>): Generator<Row> {
  try {
    for (const row of read()) {
      const refusal = row.refusal && (named(place, row.refusal) as Error);
      yield { ...row, place: row.place ? `${place}, ${row.place}` : place, refusal };
    }
  } catch (error) {
    yield refusedRow(named(place, error));
  }
}

function objectRows(fields: Fields, reading: Reading): Iterable<Row> {
  const { columns, data } = fields;
  const shape = fields.shape ?? fields.dims;
  if (Array.isArray(data) && Array.isArray(columns)) return splitRows(columns, data, reading);
  if (Array.isArray(data) && Array.isArray(shape)) return arrayRows(reshaped(toArray(data), shape), reading);

  const keys = Object.keys(fields);
  const nested = keys.filter((key) => !isScalar(fields[key]));
  const lists = nested.length > 0 && nested.every((key) => Array.isArray(fields[key]));
  if (lists && namesSeveralInputs(keys, reading)) return namedRows(keys, (key) => toArray(fields[key]), reading);
  const features = keys.filter((key) => reading.features.has(bareKey(key)));
  const wrapped = nested.filter((key) => DATA_KEYS.test(key));
  const size = sizeOf(reading.shape);
  if (features.length > 0 ? isScalar(fields[features[0]]) : nested.length === 0) return [record(fields, reading)];
  if (features.length > 0) return columnRows(fields as Record<string, Fields>, features, reading);
  if (nested.length === keys.length && keys.length > 1) {
    const byNumber = keys.every(isIndex);
    if (byNumber || (wrapped.length === 0 && !Object.keys(fields[keys[0]] as Fields).every(isIndex))) {
      return listRows(Object.entries(fields), (item) => rowsOf(item, reading));
    }
    const isFlat = (key: string) => Object.values(fields[key] as Fields).every(isScalar);
    if (keys.length >= size && keys.every(isFlat) && (wrapped.length === 0 || keys.length === size)) {
      if (reading.features.size === 0) reading.note("each key is read as a column, with a value for every sample");
      return columnRows(fields as Record<string, Fields>, keys, reading);
    }
  }
  if (wrapped.length === 1) return rowsOf(fields[wrapped[0]], reading);
  if (keys.filter((key) => isNumeric(fields[key])).length >= size) return [record(fields, reading)];
  if (nested.length > 1) refuse(`any of ${quoteList(nested)} may hold the samples; put them alone under "data"`);
  return rowsOf(fields[nested[0]], reading);
}

/** pandas' `orient="split"`. */
function splitRows(columns: unknown[], data: unknown[], reading: Reading): Iterable<Row> {
  const names = columns.map((name) => (isScalar(name) ? String(name) : ""));
  if (new Set(names).size < names.length) refuse('"columns" has a name twice');
  return listRows(data.entries(), (cells) => {
    if (!Array.isArray(cells) || cells.length !== names.length) refuse(`it needs one value for each of "columns"`);
    return [record(Object.fromEntries(names.map((name, i) => [name, cells[i]])), reading, names)];
  });
}

/** A list or a record of values for each column, as pandas writes by default. */
function columnRows(table: Record<string, Fields>, needed: string[], reading: Reading): Iterable<Row> {
  const indices = new Set(needed.flatMap((name) => Object.keys(table[name] ?? {})));
  const columns = Object.entries(table).filter(([, values]) => !isScalar(values));
  return listRows(indices.entries(), (index) => [
    record(Object.fromEntries(columns.map(([name, values]) => [name, values[index]])), reading),
  ]);
}

function record(fields: Fields, reading: Reading, names = Object.keys(fields)): Row {
  if (names.length === 0) refuse("the object is empty");
  const isValue = (value: unknown) => value === null || isNumeric(value) || isKnownText(reading, String(value));
  if (!reading.keys || (reading.features.size > 0 && !reading.keys.every((key) => Object.hasOwn(fields, key)))) {
    reading.keys = chooseColumns(names, (i) => isValue(fields[names[i]]), reading).map((i) => names[i]);
  }
  return { values: Float64Array.from(reading.keys, (key, i) => jsonValue(reading, i, fields[key], () => quote(key))) };
}

function toArray(value: unknown): NumberArray {
  const shape: number[] = [];
  for (let level = value; Array.isArray(level); level = level[0]) shape.push(level.length);
  const elements: unknown[] = [];
  const path: number[] = [];
  const where = () => (path.length > 0 ? `element [${path.join("][")}]` : "the value");
  const walk = (item: unknown) => {
    const length = shape[path.length];
    if (length === undefined) return void elements.push(item);
    if (!Array.isArray(item) || item.length !== length) {
      refuse(
        `${where()} ${Array.isArray(item) ? `has ${item.length} values` : "is no list"}, but the first has ${length}`,
      );
    }
    for (let i = 0; i < length; i++) {
      path.push(i);
      walk(item[i]);
      path.pop();
    }
  };
  walk(value);
  return textArray(shape, (index) => elements[index]);
}

function reshaped(array: NumberArray, shape: unknown[]): NumberArray {
  const lengths = shape.map((length) =>
    Number.isInteger(length) && Number(length) >= 0 ? Number(length) : Number.NaN,
  );
  const size = sizeOf(array.shape);
  if (sizeOf(lengths) !== size) refuse(`"data" has ${size} values, which does not match the shape given with it`);
  return array.shape.length === 1 ? { ...array, shape: lengths } : array;
}

const isScalar = (value: unknown): boolean => typeof value !== "object" || value === null;
const isNumeric = (value: unknown): boolean => isScalar(value) && isNumber(String(value).trim());
const isIndex = (key: string): boolean => /^\d+$/.test(key);
