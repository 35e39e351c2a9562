// Some rows of a view, written so that no step of it makes the whole of a large tensor.
import { type Span, spans } from "../base/counting.ts";
import type { Axis } from "./conv.ts";
import { children, type Source, type View } from "./view.ts";

/** A way to see a tensor: as [outer, length, inner], where `length` counts rows. */
export interface Grid {
  length: number;
  inner: number;
}
export type Band = Grid & Span;

/** A tensor as the stages hold it: whole, or in bands that follow each other. */
export type Held = { view: View; band?: Band }[];

const rowsIn = ({ from, to }: Span): number => to - from;
const areaOf = ({ length, inner }: Grid): number => length * inner;
export const sameGrid = (a: Grid, b: Grid): boolean => a.length === b.length && a.inner === b.inner;
export const readsProduct = (view: View): boolean => view.op === "product" || children(view).some(readsProduct);

/** The inputs that some outputs of an axis read, and the axis between the two. */
export function narrowed(axis: Axis, { from, to }: Span): [Span, Axis] | undefined {
  const start = from * axis.stride - axis.pad;
  const first = Math.max(0, start);
  const reach = start + (to - from - 1) * axis.stride + (axis.kernel - 1) * axis.dilation + 1;
  const inputs = { from: first, to: Math.min(axis.input, Math.max(first + 1, reach)) };
  if (first >= axis.input) return undefined;
  return [inputs, { ...axis, input: rowsIn(inputs), output: to - from, pad: first - start }];
}

/** A band of a view that is made whole. */
export function cropped(of: View, outer: number, { length, inner, from, to }: Band): View {
  if (to - from === length) return of;
  return { op: "strided", of, offset: from * inner, shape: [outer, (to - from) * inner], strides: [length * inner, 1] };
}

const joined = (parts: View[], outer: number): View => (parts.length > 1 ? { op: "concat", parts, outer } : parts[0]);
const all = <T>(items: (T | undefined)[]): T[] | undefined => (items.includes(undefined) ? undefined : (items as T[]));

export interface Sources {
  /** Of a view as the program had it. */
  sizeOf(view: View): number;
  held(id: number): Held;
  product(band: Band): View | undefined;
  /** The most values in a band. */
  most: number;
}

/** The band of a view, unless that takes a part of the product that `sources` cannot give. */
export function bandOf(view: View, band: Band, sources: Sources): View | undefined {
  if (view.op === "product") return sources.product(band);
  const outer = sources.sizeOf(view) / areaOf(band);
  const direct = passedDown(view, band, outer, sources);
  return direct ?? (readsProduct(view) ? undefined : cropped(wholeOf(view, sources), outer, band));
}

function passedDown(
  view: Exclude<View, { op: "product" }>,
  band: Band,
  outer: number,
  sources: Sources,
): View | undefined {
  switch (view.op) {
    case "tensor": {
      const held = sources.held(view.id);
      if (!held[0].band || !sameGrid(held[0].band, band)) return undefined;
      const parts = (held as Required<Held[number]>[]).flatMap(({ view, band: { from, to } }) => {
        const met = { from: Math.max(from, band.from) - from, to: Math.min(to, band.to) - from };
        return rowsIn(met) > 0 ? [cropped(view, outer, { length: to - from, inner: band.inner, ...met })] : [];
      });
      return joined(parts, outer);
    }
    case "zeros":
      return { op: "zeros", size: outer * rowsIn(band) * band.inner };
    case "sum": {
      const parts = all(view.terms.map(({ of }) => bandOf(of, band, sources)));
      return parts && { ...view, terms: view.terms.map((term, k) => ({ ...term, of: parts[k] })) };
    }
    case "concat": {
      if (view.parts.some((part) => (sources.sizeOf(part) / view.outer) % areaOf(band))) return undefined;
      const parts = all(view.parts.map((part) => bandOf(part, band, sources)));
      return parts && { ...view, parts };
    }
    case "take":
      return takenBand(view, band, sources);
    case "strided":
      return undefined;
    default: {
      const { rows, columns } = view;
      const cut = sameGrid(band, { length: rows.output, inner: columns.output }) && narrowed(rows, band);
      const of = cut && bandOf(view.of, { length: rows.input, inner: columns.input, ...cut[0] }, sources);
      return of ? { ...view, of, rows: cut[1] } : undefined;
    }
  }
}

/** Resizing and padding pick rows and columns, and a shuffle picks channels. */
function takenBand(view: View & { op: "take" }, band: Band, sources: Sources): View | undefined {
  const from = (read: Band, changes: Partial<typeof view> = {}): View | undefined => {
    const of = bandOf(view.of, read, sources);
    return of && { ...view, ...changes, of };
  };
  const { length, inner, indices } = view;
  if (inner % areaOf(band) === 0) return from(band, { inner: (inner / band.length) * rowsIn(band) });
  if (band.inner % (indices.length * inner) === 0) {
    return from({ ...band, inner: (band.inner / indices.length) * length });
  }
  if (!sameGrid(band, { length: indices.length, inner })) return undefined;
  const picked = indices.slice(band.from, band.to);
  const read = { from: picked.reduce((a, b) => Math.min(a, b)), to: picked.reduce((a, b) => Math.max(a, b)) + 1 };
  return from({ length, inner, ...read }, { length: rowsIn(read), indices: picked.map((at) => at - read.from) });
}

/** The grids of the images in a view, from the outermost step in. */
export function gridsIn(view: View, sources: Pick<Sources, "held">): Grid[] {
  const own: (Grid | undefined)[] = view.op === "tensor" ? [sources.held(view.id)[0].band] : [];
  if ("rows" in view) own.push({ length: view.rows.output, inner: view.columns.output });
  return [...own.filter((grid) => grid !== undefined), ...children(view).flatMap((child) => gridsIn(child, sources))];
}

export const bandsOf = ({ length, inner }: Grid, count: number): Band[] =>
  spans(length, Math.ceil(length / count)).map((span) => ({ length, inner, ...span }));

/** All of a view, from tensors that may be in bands. */
export function wholeOf(view: View, sources: Sources): View {
  const again = (child: View): View => wholeOf(child, sources);
  switch (view.op) {
    case "tensor": {
      const held = sources.held(view.id);
      const outer = held[0].band ? sources.sizeOf(view as Source) / areaOf(held[0].band) : 1;
      return joined(
        held.map((part) => part.view),
        outer,
      );
    }
    case "product":
    case "zeros":
      return view;
    case "concat":
      return { ...view, parts: view.parts.map(again) };
    case "sum":
      return { ...view, terms: view.terms.map((term) => ({ ...term, of: again(term.of) })) };
    default:
      return (view.op === "sum-pool" && pooledByBands(view, sources)) || { ...view, of: again(view.of) };
  }
}

/** A pool that leaves little of a large image is the sum of the pools of its bands. */
function pooledByBands(view: View & { op: "sum-pool" }, sources: Sources): View | undefined {
  const { rows, columns } = view;
  const count = Math.ceil(sources.sizeOf(view.of) / sources.most);
  if (count < 2 || readsProduct(view.of)) return undefined;
  // A global pool sees each channel as one long row.
  const flat = rows.input === 1;
  const grid = flat
    ? gridsIn(view.of, sources).find((each) => areaOf(each) === columns.input)
    : { length: rows.input, inner: columns.input };
  if (!grid) return undefined;
  const terms = bandsOf(grid, count).map((band) => {
    const part = (axis: Axis, step: number): Axis => ({
      ...axis,
      input: rowsIn(band) * step,
      pad: axis.pad + band.from * step,
    });
    const axes = flat ? { columns: part(columns, grid.inner) } : { rows: part(rows, 1) };
    return { of: { ...view, ...axes, of: bandOf(view.of, band, sources) as View }, factor: 1 };
  });
  return { op: "sum", terms };
}
