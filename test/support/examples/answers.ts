/**
 * What each example chain in the docs must give, worked out from the example files without tidegraph. The key is the
 * chain as the docs write it. The value takes the `people` of the vertex file, if the example reads that, and returns
 * a check of the rows. Chains whose result is left to chance or to training are in learning-answers.ts.
 */
import * as naive from '../naive-algorithms.ts';
import {
  asRows,
  between,
  countryOf,
  DAY_MS,
  descending,
  graphOf,
  grouped,
  hourOf,
  inAnyOrder,
  inOrder,
  iso,
  PAYMENTS,
  PEOPLE,
  rowsOfCsv,
  sum,
  totalOf,
  WEEKS,
} from './data.ts';

const ALL = graphOf(PAYMENTS, PEOPLE);
const reversed = (payments) => payments.map((payment) => ({ ...payment, src: payment.dst, dst: payment.src }));
const endsOf = (payments) => payments.map(({ src, dst, amount }) => ({ src, dst, amount }));
const startingAt = (time) => PAYMENTS.filter(({ start }) => start === iso(time));
const byCountries = ({ src, dst }) => ({ src: countryOf(src), dst: countryOf(dst) });
const withTotal = (payments) => ({ total: totalOf(payments) });

function ranksOf(graph, { weighted = false } = {}) {
  return descending(asRows(naive.pagerank(graph, { iterations: 200, weighted }), 'rank'), 'rank');
}

function degreesOf({ ids, edges }) {
  const rows = ids.map((id) => {
    const inDegree = edges.filter(({ dst }) => dst === id).length;
    const outDegree = edges.filter(({ src }) => src === id).length;
    return { id, inDegree, outDegree, degree: inDegree + outDegree };
  });
  return descending(rows, 'degree');
}

const firstOfEachWeek = (people, rowsOf) =>
  WEEKS.map(({ start, payments }) => ({ windowStart: start, ...rowsOf(graphOf(payments, people))[0] }));

/** The rings of three payments, once from each of their edges. */
const RINGS = PAYMENTS.flatMap((e) =>
  PAYMENTS.flatMap((f) =>
    PAYMENTS.filter((g) => e.dst === f.src && f.dst === g.src && g.dst === e.src).map((g) => ({ e, f, g })),
  ),
);
const ORDERED_RINGS = RINGS.filter(({ e, f, g }) => e.start < f.start && f.start < g.start);
const cornersOf = ({ e, f, g }) => ({ a: e.src, b: f.src, c: g.src });
const MATCH_ORDERED_RINGS =
  "match '(a)-[e]->(b); (b)-[f]->(c); (c)-[g]->(a)' then where 'e.start < f.start and f.start < g.start'";

const TIME = {
  'at 2024-03-04T11:00Z then edges': () => inAnyOrder(endsOf(startingAt('2024-03-04T11:00Z'))),
  // Every payment is an instant, and so has ended.
  'current then degrees': () => inAnyOrder(degreesOf(graphOf([], PEOPLE))),
  "recent '3 days' then edges": () => {
    const end = Date.parse(PAYMENTS.at(-1).end);
    return inAnyOrder(between(end - 3 * DAY_MS, end));
  },
  'during 2024-03-01 2024-03-05 then edges': () => inAnyOrder(between('2024-03-01', '2024-03-05')),
  'diff 2024-03-01T09:15Z 2024-03-04T11:00Z then edges': () =>
    inAnyOrder([
      { src: 'ann', dst: 'bob', amount: 120, change: 'removed' },
      { src: 'ann', dst: 'bob', amount: 45, change: 'added' },
    ]),
  "azoom --by country --vertices 'count(*) as people' --edges 'sum(amount) as total' then edges": () =>
    inAnyOrder(grouped(PAYMENTS, (payment) => ({ ...byCountries(payment), start: payment.start }), withTotal)),
  "wzoom '1 day' then azoom --by country --edges 'sum(amount) as total' then edges": () => {
    const keyOf = (payment) => ({ ...byCountries(payment), start: iso(payment.start.slice(0, 10)) });
    return inAnyOrder(grouped(PAYMENTS, keyOf, withTotal));
  },
  "wzoom '1 week' then edges": () =>
    inAnyOrder(WEEKS.flatMap(({ start, end, payments }) => payments.map((payment) => ({ ...payment, start, end })))),
  "rolling '1 week' then pagerank then sort 'rank desc' then limit 1": (people) =>
    inOrder(firstOfEachWeek(people, ranksOf)),
  "rolling '1 week' then degrees then sort 'degree desc' then limit 1": (people) =>
    inOrder(firstOfEachWeek(people, degreesOf)),
  "rolling '1 week' then edges then count then collect then aggregate --values 'max(count)'": () =>
    inOrder([{ 'max(count)': Math.max(...WEEKS.map(({ payments }) => payments.length)) }]),
};

const GRAPHS = {
  "subgraph --edges 'amount > 100 and src.country = dst.country' then stats": () => {
    const kept = PAYMENTS.filter(({ src, dst, amount }) => amount > 100 && countryOf(src) === countryOf(dst));
    return inOrder([{ vertices: PEOPLE.length, edges: kept.length }]);
  },
  'around cat --direction out then edges': () => {
    const near = ['cat', ...PAYMENTS.filter(({ src }) => src === 'cat').map(({ dst }) => dst)];
    return inAnyOrder(PAYMENTS.filter(({ src, dst }) => near.includes(src) && near.includes(dst)));
  },
  "map --edges 'amount * 100 as cents' then edges": () =>
    inAnyOrder(PAYMENTS.map((payment) => ({ ...payment, cents: payment.amount * 100 }))),
  'attach --table countries.csv --on country=code': () => {
    const capitals = new Map(rowsOfCsv('countries.csv').map(({ code, capital }) => [code, capital]));
    return inAnyOrder(PEOPLE.map((person) => ({ ...person, capital: capitals.get(person.country) })));
  },
  'keep --vertices country --edges amount then triplets': () =>
    inAnyOrder(
      PAYMENTS.map((payment) => ({ ...payment, 'src.country': countryOf(payment.src), 'src.born': undefined })),
    ),
  'union --steps \'[{"op":"reverse"}]\' then stats': () =>
    inOrder([{ vertices: PEOPLE.length, edges: 2 * PAYMENTS.length }]),
  'reverse then pagerank': () => inAnyOrder(ranksOf(graphOf(reversed(PAYMENTS), PEOPLE))),
  'undirected then degrees': () =>
    inAnyOrder(degreesOf(ALL).map(({ id, degree }) => ({ id, degree, inDegree: degree, outDegree: degree }))),
  flatten: () => inAnyOrder(PEOPLE),
  "merge-edges --values 'count(*) as payments' --values 'sum(amount) as total' then edges": () =>
    inAnyOrder(
      grouped(
        PAYMENTS,
        ({ src, dst }) => ({ src, dst }),
        (all) => ({ payments: all.length, ...withTotal(all) }),
      ),
    ),
  "aggregate-messages --to-dst edge.amount --values 'sum(message) as received'": () =>
    inAnyOrder(PEOPLE.map(({ id }) => ({ id, received: totalOf(PAYMENTS.filter(({ dst }) => dst === id)) || null }))),
};

const hopsFromAnn = (people) => inAnyOrder(asRows(naive.distances(graphOf(PAYMENTS, people), 'ann', false), 'hops'));
const topDegrees = (count) => (people) => inOrder(degreesOf(graphOf(PAYMENTS, people)).slice(0, count));
const topWeightedRanks = (count) => (people) =>
  inOrder(ranksOf(graphOf(PAYMENTS, people), { weighted: true }).slice(0, count));

const ALGORITHMS = {
  "degrees then sort 'degree desc' then limit 2": topDegrees(2),
  "degrees then sort 'degree desc' then limit 5": topDegrees(5),
  '--steps \'[{"op":"degrees"},{"op":"sort","by":["degree desc"]},{"op":"limit","rows":2}]\'': topDegrees(2),
  "pagerank then sort 'rank desc' then limit 3": () => inOrder(ranksOf(graphOf(PAYMENTS)).slice(0, 3)),
  "pagerank --weight amount then sort 'rank desc' then limit 3": topWeightedRanks(3),
  "pagerank --weight amount then sort 'rank desc' then limit 10": topWeightedRanks(10),
  "components then aggregate --by component --values 'count(*) as size'": () =>
    inAnyOrder([
      { component: 'ann', size: 6 },
      { component: 'gus', size: 1 },
    ]),
  'shortest-paths ann --weight amount then sort distance': () => {
    const rows = asRows(naive.distances(ALL, 'ann', true), 'distance');
    return inOrder(rows.toSorted((a, b) => (a.distance ?? Infinity) - (b.distance ?? Infinity)));
  },
  'label-propagation --iterations 5': () => inAnyOrder(asRows(naive.labelPropagation(ALL, 5), 'community')),
  // One payment of 15 joins the two rings.
  "louvain --weight amount then aggregate --by community --values 'list(id) as members'": () =>
    inAnyOrder([
      { community: 'ann', members: ['ann', 'bob', 'cat'] },
      { community: 'dan', members: ['dan', 'eve', 'fay'] },
      { community: 'gus', members: ['gus'] },
    ]),
  "triangles then aggregate --values 'sum(triangles) / 3 as total'": () => inOrder([{ total: 2 }]),
  "clustering then aggregate --values 'avg(clustering)'": () =>
    inOrder([{ 'avg(clustering)': sum([...naive.clustering(ALL).values()]) / PEOPLE.length }]),
  "k-core then where 'core >= 2'": () => inAnyOrder(asRows(naive.cores(ALL), 'core').filter(({ core }) => core >= 2)),
  // The payments of dan come before cat pays him, so nothing goes further.
  'reachable ann then sort reachedAt': () =>
    inOrder([
      { id: 'ann', reachedAt: iso('2024-03-01T09:15Z') },
      { id: 'bob', reachedAt: iso('2024-03-01T09:15Z') },
      { id: 'cat', reachedAt: iso('2024-03-01T17:40Z') },
      { id: 'dan', reachedAt: iso('2024-03-07T14:45Z') },
      ...['eve', 'fay', 'gus'].map((id) => ({ id, reachedAt: null })),
    ]),
  '--plugin plugin.mjs pregel hops --options \'{"source":"ann"}\'': hopsFromAnn,
};

const LISTINGS = {
  vertices: () => inAnyOrder(PEOPLE),
  edges: () => inAnyOrder(PAYMENTS),
  "triplets then where 'src.country != dst.country'": () =>
    inAnyOrder(PAYMENTS.filter(({ src, dst }) => countryOf(src) !== countryOf(dst))),
  elements: () =>
    inAnyOrder([
      { element: 'graph', 'vertex.id': null, 'edge.amount': null },
      ...PEOPLE.map(({ id }) => ({ element: 'vertex', 'vertex.id': id, 'edge.amount': null })),
      ...PAYMENTS.map(({ amount }) => ({ element: 'edge', 'vertex.id': null, 'edge.amount': amount })),
    ]),
  stats: () => inOrder([{ vertices: 7, edges: 10, start: PAYMENTS[0].start, end: PAYMENTS.at(-1).end }]),
  // Seven of the 21 pairs have an edge. The two triangles close 6 of the 10 paths of two edges.
  metrics: () =>
    inOrder([
      { density: 7 / 21, triangles: 2, globalClustering: 6 / 10, components: 2, meanDegree: 20 / 7, maxDegree: 4 },
    ]),
  [`${MATCH_ORDERED_RINGS} then select a b c`]: () => inAnyOrder(ORDERED_RINGS.map(cornersOf)),
  [`${MATCH_ORDERED_RINGS} then select a b c e.amount`]: () =>
    inAnyOrder(ORDERED_RINGS.map((ring) => ({ ...cornersOf(ring), 'e.amount': ring.e.amount }))),
};

const bySource = ({ src }) => ({ src });

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

const TABLES = {
  "edges then where 'amount > 100 and hour(start) < 6'": () =>
    inAnyOrder(PAYMENTS.filter((payment) => payment.amount > 100 && hourOf(payment) < 6)),
  "edges then where \"amount between 50 and 200 and start >= '2024-03-04'\" then select src \"case when hour(start) < 6 then 'night' else 'day' end as shift\"":
    () => {
      const kept = between('2024-03-04', '2025').filter(({ amount }) => amount >= 50 && amount <= 200);
      return inAnyOrder(kept.map((payment) => ({ src: payment.src, shift: hourOf(payment) < 6 ? 'night' : 'day' })));
    },
  "edges then select src dst 'round(amount) as euros'": () =>
    inAnyOrder(PAYMENTS.map(({ src, dst, amount }) => ({ src, dst, euros: Math.round(amount) }))),
  "edges then aggregate --by src --values 'count(*) as payments' --values 'sum(amount) as total'": () =>
    inAnyOrder(grouped(PAYMENTS, bySource, (all) => ({ payments: all.length, ...withTotal(all) }))),
  "triplets then aggregate --by src.country --by dst.country --values 'sum(amount) as total'": () =>
    inAnyOrder(
      grouped(
        PAYMENTS,
        ({ src, dst }) => ({ 'src.country': countryOf(src), 'dst.country': countryOf(dst) }),
        withTotal,
      ),
    ),
  "--plugin plugin.mjs edges then aggregate --by 'initial(src)' --values 'geomean(amount)'": () => {
    const geomeanOf = (all) => all.reduce((product, { amount }) => product * amount, 1) ** (1 / all.length);
    return inAnyOrder(
      grouped(
        PAYMENTS,
        ({ src }) => ({ 'initial(src)': src[0].toUpperCase() }),
        (all) => ({ 'geomean(amount)': geomeanOf(all) }),
      ),
    );
  },
  "edges then sort 'amount desc' src": () => inOrder(descending(PAYMENTS, 'amount')),
  "edges then sort 'amount desc' then limit 3": () => inOrder(descending(PAYMENTS, 'amount').slice(0, 3)),
  'edges then select src dst then distinct': () =>
    inAnyOrder(
      grouped(
        PAYMENTS,
        ({ src, dst }) => ({ src, dst }),
        () => ({}),
      ),
    ),
  'edges then count': () => inOrder([{ count: PAYMENTS.length }]),
  'edges then join --table people.csv --on src=id': () =>
    inAnyOrder(PAYMENTS.map((payment) => ({ ...payment, country: countryOf(payment.src) }))),
  'edges then to-graph --src dst --dst src then pagerank': () => inAnyOrder(ranksOf(graphOf(reversed(PAYMENTS)))),
  "edges then sql 'select src, median(amount) as usual from result group by all order by all'": () => {
    const rows = grouped(PAYMENTS, bySource, (all) => ({ usual: median(all.map(({ amount }) => amount)) }));
    return inOrder(rows.toSorted((a, b) => a.src.localeCompare(b.src)));
  },
};

export const ANSWERS = { ...TIME, ...GRAPHS, ...ALGORITHMS, ...LISTINGS, ...TABLES };

/** The README sends one more payment to the service's graph `payments`. It closes no ring. */
const SERVED_PAYMENTS = [...PAYMENTS, { src: 'ann', dst: 'eve', start: iso('2024-03-09'), amount: 5 }];

/** The examples that ask a service. The key is the whole command. */
export const QUERY_ANSWERS = {
  "tidegraph query payments pagerank then sort 'rank desc' then limit 3": () =>
    inOrder(ranksOf(graphOf(SERVED_PAYMENTS)).slice(0, 3)),
  'tidegraph query payments view cycles then count': () => {
    const weekAgo = iso(Date.parse(PAYMENTS.at(-1).end) - 7 * DAY_MS);
    return inOrder([{ count: ORDERED_RINGS.filter(({ e }) => e.start >= weekAgo).length }]);
  },
};
