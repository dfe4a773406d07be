/**
 * What the clients of the chaos test write and read, and a naive version of each read.
 *
 * Each route has one writer, which numbers its events from 0, and sends a batch only once the one before has been
 * acknowledged. So any version of the graph must hold exactly the first so many events of each route. Those two numbers
 * are its `counts`. They can be told from the rows of every read, and the naive version then gives the right rows.
 */

export const GRAPH = 'live';
export const ROUTES = ['ingest', 'publish'];
export const EVENTS_PER_BATCH = 2;

/** Each route has sources of its own, and both share the destinations. */
const eventOf = (route, n) => ({
  src: `${route}-${n % 11}`,
  dst: `to-${(n * n) % 23}`,
  time: Math.floor(n / 10),
  route,
  n,
  amount: (n * 37) % 101,
});

export const eventsFrom = (route, first, count) =>
  Array.from({ length: count }, (_, index) => eventOf(route, first + index));

export const eventsUpTo = (counts) => ROUTES.flatMap((route) => eventsFrom(route, 0, counts[route]));

/** Adds up a column for each route, whose name begins the column `key`. */
function countsIn(rows, key, column) {
  const totalOf = (route) =>
    rows.filter((row) => row[key].startsWith(route)).reduce((total, row) => total + row[column], 0);
  return Object.fromEntries(ROUTES.map((route) => [route, totalOf(route)]));
}

function naiveTotals(events) {
  const rows = new Map();
  for (const { src, n, amount } of events) {
    if (!rows.has(src)) rows.set(src, { src, events: 0, total: 0, last: 0 });
    const row = rows.get(src);
    row.events++;
    row.total += amount;
    row.last = Math.max(row.last, n);
  }
  return [...rows.values()];
}

function naiveDegrees(events) {
  const rows = new Map();
  function rowOf(id) {
    if (!rows.has(id)) rows.set(id, { id, inDegree: 0, outDegree: 0 });
    return rows.get(id);
  }
  for (const { src, dst } of events) {
    rowOf(src).outDegree++;
    rowOf(dst).inDegree++;
  }
  return [...rows.values()];
}

/** `totals` is kept current incrementally, and `degrees` ends in a step that is recomputed, so its rows are stored. */
export const VIEWS = {
  totals: {
    steps: [
      { op: 'edges' },
      { op: 'aggregate', by: ['src'], values: ['count(*) as events', 'sum(amount) as total', 'max(n) as last'] },
    ],
    countsOf: (rows) => countsIn(rows, 'src', 'events'),
    naive: naiveTotals,
  },
  degrees: {
    steps: [
      { op: 'degrees' },
      { op: 'vertices' },
      { op: 'select', columns: ['id', 'inDegree', 'outDegree'] },
      { op: 'sort', by: ['id'] },
    ],
    countsOf: (rows) => countsIn(rows, 'id', 'outDegree'),
    naive: naiveDegrees,
  },
};

/** One read computes its rows from the graph, and the others take them from a view. */
export const READS = {
  graph: VIEWS.totals,
  totals: { ...VIEWS.totals, steps: [{ op: 'view', name: 'totals' }] },
  degrees: { ...VIEWS.degrees, steps: [{ op: 'view', name: 'degrees' }] },
};
