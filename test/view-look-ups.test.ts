/** A view's rows are looked up by key through an index. That must give what a scan gives, and cost what it finds. */
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { buildColumn } from '../columns/column.ts';
import { Sequence } from '../engine/indexes/stored-rows.ts';
import { Content } from '../engine/views/content.ts';
import { asBag, useCluster } from './support/cluster.ts';
import { eventKinds, FIRST_EVENTS } from './support/events.ts';
import { runShards } from './support/growing-graph.ts';
import { forAll, many, weighted } from './support/property.ts';

const cluster = useCluster(3);
afterEach(() => vi.restoreAllMocks());

const kinds = eventKinds(['a', 'b', '4', '07', ...'efghijkl'], fc.nat(30));
const anyEvent = weighted([10, kinds.edge], [1, kinds.vertex], [3, kinds.edgeRemoval]);

const VIEWS = {
  edges: (graph) => graph.edges(),
  groups: (graph) => graph.edges().aggregate({ by: ['src', 'dst', 'type', 'w'], values: 'count(*) as n' }),
  sorted: (graph) => graph.edges().sort('start desc', 'end', 'w', 'type', 'dst', 'src'),
};

const CONDITIONS = [
  "src = 'a'",
  "dst in (4, 07, 'nobody') and w is not null",
  "type = 'x' and 'b' = src or dst = 'e'",
  "type = 'y'",
  'w in (1, 3)',
];

test('a look-up in a view gives what a scan of it gives', () => {
  const anyHistory = fc.tuple(many(anyEvent, 3000), many(anyEvent, 1), many(anyEvent, 20), many(anyEvent, 20));
  const demands = { cases: 1, inMost: CONDITIONS };
  return forAll(fc.noShrink(anyHistory), demands, async ([loaded, ...batches], saw) => {
    const { tide } = cluster;
    const graph = await tide.load('keyed', { edges: [...FIRST_EVENTS, ...loaded], parts: 3 });
    for (const [name, chain] of Object.entries(VIEWS)) await tide.createView('keyed', name, chain(graph));

    for (const batch of batches) {
      await tide.ingest('keyed', batch);
      for (const name of Object.keys(VIEWS)) {
        const comparable = name === 'sorted' ? (rows) => rows : asBag;
        for (const condition of CONDITIONS) {
          const rows = await graph.view(name).where(condition).rows();
          const scanned = await graph.view(name).where(`not not (${condition})`).rows();
          expect(comparable(rows), `${name}: ${condition}`).toEqual(comparable(scanned));
          saw(condition, rows.length > 0);
        }
      }
    }

    const methodOf = async (condition) => (await graph.view('edges').where(condition).explain()).steps[0].method;
    for (const condition of CONDITIONS) expect(await methodOf(condition)).toMatch(/^an index finds rows by/);
    expect(await methodOf("type = 'x' and src = 'a'")).toMatch(/^an index finds rows by src \(1 key\);/);
    expect(await methodOf("not not (src = 'a')")).toMatch(/^each shard reads/);
  });
});

const SHARD = { index: 0, count: 1 };
const run = (program) => runShards([program])[0];

const tableOf = (ids, weight = 1) => ({
  rowCount: ids.length,
  columns: new Map([['id', buildColumn('id', ids.length, (row) => ids[row])]]),
  weights: new Float64Array(ids.length).fill(weight),
});
const idsUpTo = (count) => Array.from({ length: count }, (_, at) => `v${at}`);
const contentOf = (ids) => new Content(SHARD, tableOf([]), [[tableOf(ids)]]);

/** Returns how often a content has an id, and how many keys were read to tell. */
function lookUp(content, id) {
  const readRange = vi.spyOn(Sequence.prototype, 'readRange');
  const found = run(content.find([{ column: 'id', values: [id] }]));
  const keysRead = readRange.mock.calls.reduce((total, [from, to]) => total + to - from, 0);
  readRange.mockRestore();
  return { count: found.size.rows, keysRead };
}

test('a look-up reads only the rows that are new, also with removals that are not settled', () => {
  const first = contentOf(idsUpTo(20_000));
  expect(lookUp(first, 'v7')).toEqual({ count: 1, keysRead: 20_000 });

  const second = run(first.with(tableOf(['v7', 'v8'], -1), 'id'));
  const third = run(second.with(tableOf(['v8']), 'id'));
  expect(third.isSettled).toBe(false);
  expect(lookUp(third, 'v7')).toEqual({ count: 0, keysRead: 3 });
  expect(lookUp(third, 'v8')).toEqual({ count: 1, keysRead: 3 });
  expect(lookUp(first, 'v7')).toEqual({ count: 1, keysRead: 0 });
});

test('rows that are computed anew are indexed before the next look-up', () => {
  const earlier = contentOf(idsUpTo(1000));
  lookUp(earlier, 'v7');
  const later = contentOf(idsUpTo(2000).reverse());
  run(later.indexLike(earlier));
  expect(lookUp(later, 'v1999')).toEqual({ count: 1, keysRead: 0 });
});

test('two contents that go on from the same one do not mix up their rows', () => {
  const base = contentOf(['a']);
  const one = run(base.with(tableOf(idsUpTo(1000))));
  const other = run(base.with(tableOf(idsUpTo(1000).map((id) => `other ${id}`))));
  expect(lookUp(one, 'v7').count).toBe(1);
  expect(lookUp(other, 'other v7').count).toBe(1);
});
