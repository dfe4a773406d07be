/**
 * The steps of time, one snapshot at a time. A film has a snapshot for each of `WIDE`, whose ends stand for
 * "unbounded".
 */
import { histories, TICKS, withoutNulls } from './naive-history.ts';

export const WIDE = Array.from({ length: 70 }, (_, at) => at - 25);
const EMPTY = { vertices: new Map(), edges: new Map() };
const KINDS = ['vertices', 'edges'];
const byKind = (make) => Object.fromEntries(KINDS.map((kind) => [kind, make(kind)]));
const same = (a, b) => JSON.stringify(withoutNulls(a)) === JSON.stringify(withoutNulls(b));

export const widened = (ticks) => WIDE.map((tick) => ticks[Math.max(0, Math.min(TICKS.length - 1, tick - TICKS[0]))]);
export const snapshotAt = (film, tick) => film[tick - WIDE[0]];
export const rowsOf = (film, kind) =>
  histories(
    film.map((snapshot) => snapshot[kind]),
    WIDE,
  ).flat();

function spanOf(film) {
  const rows = KINDS.flatMap((kind) => rowsOf(film, kind));
  const times = rows.flatMap(({ start, end }) => [start, end]).filter((time) => time !== null);
  const first = Math.min(...times);
  const last = Math.max(first, ...rows.flatMap(({ start, end }) => [start ?? -Infinity, (end ?? -Infinity) - 1]));
  return times.length > 0 ? { first, last, changes: [...new Set(times)].sort((a, b) => a - b) } : undefined;
}

export const during = (film, { from, to }) =>
  film.map((each, at) => (WIDE[at] >= from && WIDE[at] < to ? each : EMPTY));

export function recent(film, { window }) {
  const span = spanOf(film);
  return span ? during(film, { from: span.last + 1 - window, to: span.last + 1 }) : film;
}

export function windowsOf(film, { window, step = window, origin, expanding }) {
  const span = spanOf(film);
  if (!span) return [];
  if (typeof window === 'string') {
    const starts = span.changes.filter((time, at) => time <= span.last && at % Number.parseInt(window, 10) === 0);
    return starts.map((from, at) => ({ from, to: starts[at + 1] ?? span.last + 1 }));
  }
  const first = origin === undefined ? span.first : origin + Math.floor((span.first - origin) / step) * step;
  const windows = [];
  for (let from = first; expanding ? !(windows.at(-1)?.to > span.last) : from <= span.last; from += step) {
    windows.push({ from: expanding ? first : from, to: from + window });
  }
  return windows;
}

export function wzoom(film, options) {
  const { resolve = [] } = options;
  const zoomed = film.map(() => EMPTY);
  for (const { from, to } of windowsOf(film, options)) {
    const snapshots = film.slice(from - WIDE[0], to - WIDE[0]);
    const result = byKind((kind) => {
      const kept = new Map();
      for (const key of new Set(snapshots.flatMap((each) => [...each[kind].keys()]))) {
        const states = snapshots.flatMap((each) => each[kind].get(key) ?? []);
        const share = states.length / (to - from);
        const wanted = options[kind];
        if (!({ all: share === 1, most: share > 0.5, exists: true }[wanted] ?? share >= wanted)) continue;
        const resolved = (name) => {
          const how =
            resolve.find((word) => word.startsWith(`${name}=`))?.slice(2) ??
            resolve.find((word) => !word.includes('='));
          const values = states.map((state) => state[name] ?? null);
          if (how === 'first') return values[0];
          return how === 'any' ? values.findLast((value) => value !== null) : values.at(-1);
        };
        kept.set(key, Object.fromEntries(states.flatMap(Object.keys).map((name) => [name, resolved(name)])));
      }
      return kept;
    });
    for (const [key, { src, dst }] of result.edges) {
      if (!result.vertices.has(src) || !result.vertices.has(dst)) result.edges.delete(key);
    }
    zoomed.fill(result, from - WIDE[0], to - WIDE[0]);
  }
  return zoomed;
}

const known = (rows, name) => rows.map((row) => row[name] ?? null).filter((value) => value !== null);
const orNull = (values, of) => (values.length > 0 ? of(values) : null);
const total = (values) => values.reduce((a, b) => a + b);

/** The aggregates keep the names of the properties, so that zooms can follow each other. */
export const AGGREGATES = {
  vertices: {
    'sum(p) as p': (rows) => orNull(known(rows, 'p'), total),
    'max(q) as q': (rows) => known(rows, 'q').sort().at(-1),
    'count(*) as n': (rows) => rows.length,
    'count(distinct p) + 10 * count(q) as mixed': (rows) =>
      new Set(known(rows, 'p')).size + 10 * known(rows, 'q').length,
    'list(p) as all_p': (rows) => orNull(known(rows, 'p'), (values) => values.sort((a, b) => a - b)),
  },
  edges: {
    'min(w) as w': (rows) => orNull(known(rows, 'w'), (values) => Math.min(...values)),
    'avg(w) as mean': (rows) => orNull(known(rows, 'w'), (values) => total(values) / values.length),
    'count(*) as n': (rows) => rows.length,
    'sum(distinct src.p) as ends': (rows) => orNull([...new Set(known(rows, 'srcP'))], total),
  },
};

export const KEYS = {
  q: ({ q }) => q ?? null,
  'coalesce(p, 0) > 1': ({ p }) => (p ?? 0) > 1,
  "concat('size ', length(id))": ({ id }) => `size ${id.length}`,
};

const aggregated = (kind, chosen, rows) =>
  Object.fromEntries(chosen.map((source) => [source.split(' as ')[1], AGGREGATES[kind][source](rows)]));

function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) groups.set(keyOf(row), [...(groups.get(keyOf(row)) ?? []), row]);
  return [...groups].filter(([key]) => key !== null);
}

const inIdOrder = (ids) => ids.toSorted((a, b) => (+a || Infinity) - (+b || Infinity) || (a < b ? -1 : Number(a > b)));

export const azoom = (film, options, undirected) =>
  film.map(({ vertices, edges }) => {
    const groupOf = (vertex) => {
      const keys = options.by.map((key) => KEYS[key](vertex));
      if (keys.includes(null)) return options.keepUngrouped ? vertex.id : null;
      return keys.length > 1 ? JSON.stringify(keys) : String(keys[0]);
    };
    const moved = [...edges]
      .map(([key, edge]) => ({ key, edge, ends: [edge.src, edge.dst].map((id) => groupOf(vertices.get(id))) }))
      .filter(({ ends }) => !ends.includes(null));
    const merged = () =>
      grouped(moved, ({ ends }) => JSON.stringify(undirected ? inIdOrder(ends) : ends)).map(([key, all]) => {
        const [src, dst] = JSON.parse(key);
        const rows = all.map(({ edge }) => ({ ...edge, srcP: vertices.get(edge.src).p }));
        return [key, { src, dst, ...aggregated('edges', options.edges, rows) }];
      });
    return {
      vertices: new Map(
        grouped(vertices.values(), groupOf).map(([id, rows]) => [
          id,
          { id, ...aggregated('vertices', options.vertices, rows) },
        ]),
      ),
      edges: new Map(
        options.edges
          ? merged()
          : moved.map(({ key, edge, ends: [src, dst] }) => [`${key} ${src} ${dst}`, { ...edge, src, dst }]),
      ),
    };
  });

export const diff = (film, from, to) =>
  byKind((kind) => {
    const before = snapshotAt(film, from)[kind];
    const after = snapshotAt(film, to)[kind];
    const changeOf = (key) => {
      if (!before.has(key)) return 'added';
      if (!after.has(key)) return 'removed';
      return same(before.get(key), after.get(key)) ? 'kept' : 'changed';
    };
    return [...new Map([...before, ...after])].map(([key, row]) => ({ ...row, change: changeOf(key) }));
  });

export function reachable(film, source, from, undirected) {
  const start = from ?? spanOf(film).first;
  const reached = new Map([[source, start]]);
  for (const tick of WIDE.filter((each) => each >= start)) {
    const arcs = [...snapshotAt(film, tick).edges.values()].flatMap(({ src, dst }) => [
      [src, dst],
      undirected ? [dst, src] : [],
    ]);
    for (const _ of arcs) for (const [a, b] of arcs) if (reached.has(a) && !reached.has(b)) reached.set(b, tick);
  }
  return film.map(({ vertices, edges }) => ({
    edges,
    vertices: new Map([...vertices].map(([id, vertex]) => [id, { ...vertex, reachedAt: reached.get(id) }])),
  }));
}
