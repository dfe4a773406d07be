/** The steps of a search. Each takes batches of partial matches and gives more, and keeps only what is `live` after it. */
import { indicesWhere, range, seek, takeFloats, takeInts, withCapacity } from '../../columns/arrays.ts';
import { type Column, numbers, take, valuesOf } from '../../columns/column.ts';
import { get, type Table } from '../../columns/table.ts';
import { rowsWhere } from '../../engine/expression/compile.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import { IntervalsBuilder } from '../../graph/time/intervals.ts';
import type { Test } from './atoms.ts';
import type { Lists } from './neighbour-lists.ts';
import { fieldOf, ownerOf, TIMES } from './shape.ts';

/** A row stands for as many matches as its weight says. */
export interface Batch extends Table {
  /** The addresses of the pattern's vertices, by name. No column has such a name. */
  readonly vertices: ReadonlyMap<string, Int32Array>;
}

export type Stream = Iterable<Batch>;

/** The lists of a vertex of the pattern. */
export interface Use {
  readonly lists: Lists;
  readonly key: string;
}

export interface Op {
  readonly reads: readonly string[];
  readonly uses?: readonly Use[];
  /** A vertex that it takes from the first of those lists. */
  readonly finds?: string;
  readonly spreads?: { readonly vertex: string; readonly lists: Lists; readonly ownOnly: boolean };
  run(input: Stream, live: ReadonlySet<string>): Stream;
}

export const ONE_MATCH: Batch = { rowCount: 1, columns: new Map(), vertices: new Map() };

/** A search gives a batch, empty if need be, after about this many entries, so that it can be cancelled. */
export const WORK_PER_BATCH = 1 << 22;

export function takeBatch(batch: Batch, rows: Int32Array, live: ReadonlySet<string>) {
  const isLive = ([name]: readonly [string, unknown]): boolean => live.has(name);
  return {
    rowCount: rows.length,
    vertices: new Map([...batch.vertices].filter(isLive).map(([name, values]) => [name, takeInts(values, rows)])),
    columns: new Map([...batch.columns].filter(isLive).map(([name, column]) => [name, take(column, rows)])),
    weights: batch.weights && takeFloats(batch.weights, rows),
  };
}

/** What a kernel has found: for each new row, the old one, a value and a factor of its weight. */
export class Found {
  rows: Int32Array = new Int32Array(1024);
  values: Int32Array = new Int32Array(1024);
  factors: Float64Array = new Float64Array(1024);
  size = 0;

  makeRoom(count: number): void {
    if (this.size + count <= this.rows.length) return;
    this.rows = withCapacity(this.rows, this.size + count);
    this.values = withCapacity(this.values, this.size + count);
    this.factors = withCapacity(this.factors, this.size + count);
  }

  push(row: number, value: number, factor: number): void {
    this.rows[this.size] = row;
    this.values[this.size] = value;
    this.factors[this.size++] = factor;
  }

  /** Empties it. `hasFactors` unless all are known to be 1. */
  drain(batch: Batch, live: ReadonlySet<string>, hasFactors: boolean) {
    const { size, factors } = this;
    const taken = takeBatch(batch, this.rows.subarray(0, size), live);
    const { weights } = taken;
    if (hasFactors && weights) for (let at = 0; at < size; at++) weights[at] *= factors[at];
    else if (hasFactors) taken.weights = factors.slice(0, size);
    this.size = 0;
    return { taken, values: this.values.slice(0, size) };
  }
}

function filtering(reads: readonly string[], keep: (batch: Batch) => Int32Array, uses?: readonly Use[]): Op {
  return {
    reads,
    uses,
    *run(input, live) {
      for (const batch of input) yield takeBatch(batch, keep(batch), live);
    },
  };
}

export const filter = (test: Test): Op => filtering(test.reads, (batch) => rowsWhere(test, batch));

export const unlike = (a: string, b: string): Op =>
  filtering([a, b], ({ vertices, rowCount }) => {
    const [x, y] = [get(vertices, a), get(vertices, b)];
    return indicesWhere(rowCount, (row) => x[row] !== y[row]);
  });

export const absent = (lists: Lists, a: string, b: string): Op =>
  filtering(
    [a, b],
    ({ vertices, rowCount }) => {
      const [x, y] = [get(vertices, a), get(vertices, b)];
      return indicesWhere(rowCount, (row) => lists.weightOf(x[row], y[row]) === 0);
    },
    [{ lists, key: a }],
  );

/** Under `concurrent`: takes the times at which the pair has an edge out of each match. */
export const absentWhile = (lists: Lists, a: string, b: string): Op => ({
  reads: [a, b, ...TIMES],
  uses: [{ lists, key: a }],
  *run(input, live) {
    for (const batch of input) {
      const [x, y] = [get(batch.vertices, a), get(batch.vertices, b)];
      const [[start, end], [opens, closes]] = [batch, lists.payload].map(({ columns }) =>
        TIMES.map((name) => valuesOf(get(columns, name))),
      );
      const left = new IntervalsBuilder();
      for (let row = 0; row < batch.rowCount; row++) {
        const [from, to] = [y[row], y[row] + 1].map((item) =>
          seek(lists.items, lists.from[x[row]], lists.to[x[row]], item),
        );
        let free = start[row];
        for (const edge of (lists.rows as Int32Array).slice(from, to).sort((i, j) => opens[i] - opens[j] || 0)) {
          if (free < Math.min(opens[edge], end[row])) left.add(row, free, Math.min(opens[edge], end[row]));
          free = Math.max(free, closes[edge]);
        }
        if (free < end[row]) left.add(row, free, end[row]);
      }
      const pieces = left.finish();
      const taken = takeBatch(batch, pieces.owner, live);
      for (const name of TIMES) taken.columns.set(name, numbers(pieces[name]));
      yield taken;
    }
  },
});

/** Pairs each match with every vertex that has a list: this shard's, to begin with, or all. */
export const spread = (lists: Lists, vertex: string, ownOnly: boolean): Op => ({
  reads: [],
  spreads: { vertex, lists, ownOnly },
  uses: [{ lists, key: vertex }],
  *run(input, live) {
    const keys = lists.keys(ownOnly);
    for (const batch of input) {
      for (let first = 0; first < batch.rowCount * keys.length; first += BATCH_ROWS) {
        const places = range(0, Math.min(BATCH_ROWS, batch.rowCount * keys.length - first));
        const taken = takeBatch(
          batch,
          places.map((at) => (first + at) / keys.length),
          live,
        );
        taken.vertices.set(
          vertex,
          places.map((at) => keys[(first + at) % keys.length]),
        );
        yield taken;
      }
    }
  },
});

/** Adds columns like `a.x` from lists that have one entry for each vertex. */
export const lookUp = (lists: Lists, names: readonly string[]): Op => ({
  reads: names.map(ownerOf),
  uses: [...new Set(names.map(ownerOf))].map((key) => ({ lists, key })),
  *run(input) {
    for (const batch of input) {
      const looked = names.map((name): [string, Column] => {
        const rows = takeInts(lists.rows as Int32Array, takeInts(lists.from, get(batch.vertices, ownerOf(name))));
        return [name, take(get(lists.payload.columns, fieldOf(name)), rows)];
      });
      yield { ...batch, columns: new Map([...batch.columns, ...looked]) };
    }
  },
});
