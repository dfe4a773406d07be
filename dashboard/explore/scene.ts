/** A graph's rows as things to draw: what exists in a stretch of time, and in which colour and size. */
import type { Value } from '../../columns/column.ts';
import type { Listing } from '../../protocol/explore.ts';
import { cell } from '../format.ts';
import { PALETTE } from '../theme.ts';

export const [NOTHING, DEGREE] = ['(nothing)', '(edges)'];
const OTHER = '#8b96a3';

type Row = readonly Value[];

function livesOf({ columns, rows }: Listing): { start: number; end: number }[] {
  const [start, end] = [columns.indexOf('start'), columns.indexOf('end')];
  return rows.map((row) => ({ start: (row[start] as number) ?? -Infinity, end: (row[end] as number) ?? Infinity }));
}

const extentOf = (values: readonly number[]): [number, number] => [
  values.reduce((a, b) => Math.min(a, b), Infinity),
  values.reduce((a, b) => Math.max(a, b), -Infinity),
];

export interface Frame {
  /** Each vertex's latest state in that time, if it has any. */
  readonly states: readonly (Row | undefined)[];
  /** Both ends of each pair that has an edge. */
  readonly pairs: readonly number[];
  readonly degrees: readonly number[];
  readonly edgeCount: number;
}

export class Scene {
  readonly ids: readonly string[];
  readonly properties: readonly string[];
  readonly span?: readonly [number, number];
  /** Whether most edges are too short to be seen at any one moment. */
  readonly isFleeting: boolean;
  private readonly states;
  private readonly links;

  constructor(
    readonly vertices: Listing,
    edges: Listing,
    readonly undirected: boolean,
  ) {
    this.ids = [...new Set(vertices.rows.map(([id]) => id as string))];
    this.properties = vertices.columns.filter(
      (name, at) => !/^(id|start|end)$/.test(name) && !vertices.types[at].endsWith('[]'),
    );
    const places = new Map<Value, number>(this.ids.map((id, at) => [id, at]));
    const [src, dst] = ['src', 'dst'].map(
      (name) => (row: number) => places.get(edges.rows[row][edges.columns.indexOf(name)]) ?? -1,
    );
    this.states = livesOf(vertices)
      .map((life, at) => ({ ...life, row: vertices.rows[at], vertex: places.get(vertices.rows[at][0]) as number }))
      .sort((a, b) => a.start - b.start || 0);
    this.links = livesOf(edges)
      .map((life, at) => ({ ...life, a: src(at), b: dst(at) }))
      .filter(({ a, b }) => a >= 0 && b >= 0);
    const [first, last] = extentOf(
      [...this.states, ...this.links].flatMap(({ start, end }) => [start, end - 1]).filter(Number.isFinite),
    );
    this.span = first < last ? [first, last] : undefined;
    this.isFleeting =
      this.links.filter(({ start, end }) => end - start < (last - first) / 200).length > this.links.length / 2;
  }

  during(from: number, to: number): Frame {
    const [states, degrees] = [
      new Array<Row | undefined>(this.ids.length).fill(undefined),
      new Array<number>(this.ids.length).fill(0),
    ];
    for (const { start, end, row, vertex } of this.states) if (start < to && end > from) states[vertex] = row;
    const present = this.links.filter(({ start, end }) => start < to && end > from);
    const [pairs, seen]: [number[], Set<number>] = [[], new Set()];
    for (const { a, b } of present) {
      degrees[a]++;
      degrees[b]++;
      const pair = this.undirected && b < a ? b * states.length + a : a * states.length + b;
      if (a !== b && seen.size < seen.add(pair).size) pairs.push(a, b);
    }
    return { states, pairs, degrees, edgeCount: present.length };
  }

  isNumeric(name: string): boolean {
    return this.vertices.types[this.vertices.columns.indexOf(name)] === 'number';
  }

  /** Many different numbers go on a scale, and anything else by its most common values. */
  colouring(name: string): { of(row: Row): string; legend: [string, string][] } {
    const { columns, types, rows } = this.vertices;
    const at = columns.indexOf(name);
    if (at < 0) return { of: () => PALETTE[0], legend: [] };
    const counts = new Map<Value, number>();
    for (const row of rows) if (row[at] !== null) counts.set(row[at], (counts.get(row[at]) ?? 0) + 1);
    if (counts.size > PALETTE.length && (types[at] === 'number' || types[at] === 'time')) {
      const [least, most] = extentOf([...counts.keys()] as number[]);
      const ink = (value: Value): string =>
        value === null
          ? OTHER
          : `hsl(${Math.round(20 * Math.sqrt(((value as number) - least) / (most - least))) * -10 + 215} 70% 52%)`;
      return { of: (row) => ink(row[at]), legend: [least, most].map((value) => [cell(value, types[at]), ink(value)]) };
    }
    const inks = new Map(
      [...counts]
        .sort((a, b) => b[1] - a[1])
        .slice(0, PALETTE.length)
        .map(([value], nth) => [value, PALETTE[nth]]),
    );
    const legend = [...inks].map(([value, ink]): [string, string] => [cell(value, types[at]), ink]);
    return {
      of: (row) => inks.get(row[at]) ?? OTHER,
      legend: counts.size > inks.size ? [...legend, ['others', OTHER]] : legend,
    };
  }

  /** From 0 to 1, by area. */
  sizesIn({ states, degrees }: Frame, name: string): number[] {
    const at = this.vertices.columns.indexOf(name);
    const values = name === DEGREE ? degrees : states.map((row) => Math.abs(Number(row?.[at] ?? 0)));
    const [, most] = extentOf(
      name === DEGREE ? degrees : this.vertices.rows.map((row) => Math.abs(Number(row[at] ?? 0))),
    );
    return values.map((value) => (most > 0 ? Math.sqrt(value / most) : 0.3));
  }
}
