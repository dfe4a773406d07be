/** A view of PageRank starts from its last ranks. These tests run its shards in lockstep, so they can count its work. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { changesBetween } from '../engine/views/content.ts';
import { Maintainer } from '../engine/views/maintainer.ts';
import { planMaintenance } from '../engine/views/strategy.ts';
import { registry } from '../steps/registry.ts';
import { asBag } from './support/cluster.ts';
import { GrowingGraph, queryRows, rowsIn, runnerFor, runShards } from './support/growing-graph.ts';
import { forAll, many, weighted } from './support/property.ts';

const TOLERANCE = 1e-7;
/** Ranks that meet the tolerance are at most this far from the true ones, summed over all vertices. */
const MAX_ERROR = (TOLERANCE * 0.85) / 0.15;

/** A view on a `GrowingGraph`, with a watcher that applies its changes. */
class WatchedView {
  maintainers = [];
  contents = [];
  watched = [];

  constructor(stored, chain) {
    this.stored = stored;
    this.chain = chain;
    this.caches = stored.shards.map(() => ({}));
  }

  get rows() {
    return this.contents.flatMap(({ tables }) => tables.flatMap(rowsIn));
  }

  /** Returns how many iterations it took, and how many rows it published. */
  refresh() {
    const tally = { iterationCount: 0, changeCount: 0 };
    const versions = this.stored.versions(this.caches);
    const tables = runShards(
      versions.map((version) => this.#refreshShard(version)),
      ({ type }) => {
        if (type === 'safePoint') tally.iterationCount += 1 / versions.length;
      },
    ).flat();

    const changes = tables.flatMap((table) =>
      rowsIn(table).map((row, at) => ({ row, weight: table.weights?.[at] ?? 1 })),
    );
    for (const { row, weight } of changes.toSorted((a, b) => a.weight - b.weight)) {
      const at = this.watched.findIndex(({ id }) => id === row.id);
      expect(this.watched[at], 'the row that the watcher has').toEqual(weight < 0 ? row : undefined);
      if (weight < 0) this.watched.splice(at, 1);
      else this.watched.push(row);
    }
    expect(asBag(this.watched)).toEqual(asBag(this.rows));
    return { iterationCount: Math.round(tally.iterationCount), changeCount: changes.length };
  }

  *#refreshShard(version) {
    const { shard, manifest } = version;
    const { index } = shard;
    if (!this.maintainers[index]?.canReach(manifest)) {
      const strategy = planMaintenance(this.chain, manifest, { registry, plugins: {}, shard });
      this.maintainers[index] = new Maintainer(strategy, shard);
    }
    const { content } = yield* this.maintainers[index].advance(version, runnerFor(version));
    const before = this.contents[index];
    this.contents[index] = content;
    return before ? yield* changesBetween(before, content) : content.tables;
  }
}

const anyId = fc.nat(40);
const anyEvent = weighted(
  [10, fc.record({ op: fc.constant('edge'), src: anyId, dst: anyId, w: fc.integer({ min: 1, max: 5 }) })],
  [3, fc.record({ op: fc.constant('remove-edge'), earlier: fc.nat() })],
  [1, fc.record({ op: fc.constant('remove-vertex'), id: anyId })],
);
const anyHistory = fc.record({
  batches: many(many(anyEvent, 1, 5), 50, 60),
  shardCount: fc.integer({ min: 1, max: 3 }),
  undirected: fc.boolean(),
});

const ring = (size) => Array.from({ length: size }, (_, src) => ({ src, dst: (src + 1) % size, start: 0, w: 1 }));

/** Appends the batches, each at a time of its own, and calls `check` after each. */
function playHistory({ batches, shardCount, undirected }, chain, check) {
  const stored = new GrowingGraph({ shardCount, parts: 5, undirected });
  const edges = ring(6);
  const source = { op: 'vertex', id: 'source', start: 0 };
  stored.append([...edges, source, { src: 'source', dst: 1, start: 0, w: 1 }]);
  const view = new WatchedView(stored, chain);
  for (const [at, batch] of batches.filter(({ length }) => length > 0).entries()) {
    const events = batch.map(({ earlier, ...event }) => {
      if (event.op === 'edge') return { ...event, start: at + 1 };
      const { src, dst } = edges[earlier % edges.length] ?? {};
      return event.op === 'remove-edge' ? { ...event, src, dst, time: at + 1 } : { ...event, time: at + 1 };
    });
    edges.push(...events.filter(({ op }) => op === 'edge'));
    stored.append(events);
    // This is what a restart loses.
    if (at % 20 === 19) view.maintainers = [];
    check(view, stored);
  }
}

test.each([{}, { weight: 'w' }])(
  'with %j, the ranks stay as near to the true ones as those of a fresh run',
  (options) =>
    forAll(
      anyHistory,
      { cases: 2, inMost: ['a vertex that goes', 'other digits than a fresh run'] },
      (history, saw) => {
        const chainTo = (tolerance) => [{ op: 'current' }, { op: 'pagerank', ...options, tolerance }];
        playHistory(history, chainTo(TOLERANCE), (view, stored) => {
          const countBefore = view.rows.length;
          view.refresh();
          const { rows } = view;
          const exact = queryRows(stored.versions(), chainTo(1e-12)).flat();
          expect(rows.map(({ id }) => id)).toEqual(exact.map(({ id }) => id));
          const error = rows.reduce((total, { rank }, at) => total + Math.abs(rank - exact[at].rank), 0);
          expect(error).toBeLessThan(MAX_ERROR);

          saw('a vertex that goes', rows.length < countBefore);
          if (rows.length > 20 && rows.length < 25) {
            const fresh = queryRows(stored.versions(), chainTo(TOLERANCE)).flat();
            saw('other digits than a fresh run', fresh[0].rank !== rows[0].rank);
          }
        });
      },
    ),
);

test.each([{ iterations: 5 }, { iterations: 30, tolerance: 1e-3 }, { sources: ['source'], tolerance: 1e-3 }])(
  'with %j, the ranks are exactly those of a query',
  (options) =>
    forAll(anyHistory, { cases: 1, inMost: ['changes'] }, (history, saw) => {
      const chain = [{ op: 'current' }, { op: 'pagerank', ...options }];
      playHistory(history, chain, (view, stored) => {
        saw('changes', view.refresh().changeCount > 0);
        expect(view.rows).toEqual(queryRows(stored.versions(), chain).flat());
      });
    }),
);

test.each([
  [{ op: 'current' }, { op: 'degrees' }, { op: 'components' }],
  [{ op: 'reverse' }, { op: 'recent', window: '10' }, { op: 'merge-edges' }],
])('after %j, %j and %j, the view has the rows of a query', (...earlierSteps) =>
  forAll(anyHistory, { cases: 1, inMost: ['changes'] }, (history, saw) => {
    const chain = [...earlierSteps, { op: 'pagerank' }];
    playHistory({ ...history, batches: history.batches.slice(0, 15) }, chain, (view, stored) => {
      saw('changes', view.refresh().changeCount > 0);
      const expected = queryRows(stored.versions(), chain).flat();
      expect(view.rows).toEqual(expected.map((row) => ({ ...row, rank: expect.closeTo(row.rank, 7) })));
    });
  }),
);

test('a small change takes fewer iterations than the first run, and one that concerns no rank publishes only itself', () => {
  const stored = new GrowingGraph({ shardCount: 2, parts: 4 });
  stored.append(Array.from({ length: 1500 }, (_, at) => ({ src: at % 300, dst: (at * at) % 293 })));
  stored.append([{ op: 'vertex', id: 1, team: 'red' }]);
  const view = new WatchedView(stored, [{ op: 'pagerank', tolerance: 1e-5 }]);
  const first = view.refresh();

  stored.append([{ src: 299, dst: 'new' }]);
  expect(view.refresh().iterationCount).toBeLessThan(0.75 * first.iterationCount);

  stored.append([{ op: 'vertex', id: 1, team: 'blue' }]);
  expect(view.refresh()).toEqual({ iterationCount: 1, changeCount: 2 });
});
