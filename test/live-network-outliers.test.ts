/** A huge message swallows the small ones that are summed with it. A view must have those back once it has gone. */
import { expect, test } from 'vitest';
import { GrowingGraph } from './support/growing-graph.ts';
import { LockstepView } from './support/lockstep-view.ts';
import { noise, randomModel } from './support/naive-gnn.ts';

const SOURCES = ['a', 'b', 'c', 'outlier'];
const HUGE_FEATURES = [1e20, -3e19, 2e20];

const byId = (rows) => rows.toSorted((a, b) => a.id.localeCompare(b.id));

const MODELS = {
  mean: { aggregator: 'mean' },
  sum: { aggregator: 'sum' },
  attention: { aggregator: 'attention' },
  'features of edges': { edgeWidth: 1 },
};
const CORRECTIONS = {
  'is corrected': { op: 'vertex', id: 'outlier', features: [1, 2, 3], start: 2 },
  'loses its edge': { op: 'remove-edge', src: 'outlier', dst: 'hub', time: 2 },
};
const CASES = Object.keys(MODELS).flatMap((model) => Object.keys(CORRECTIONS).map((change) => [model, change]));

test.each(CASES)('with %s, a vertex with huge features leaves no trace once it %s', (modelName, correction) => {
  const graph = new GrowingGraph({ shardCount: 2, parts: 4 });
  const options = MODELS[modelName];
  const models = new Map([['model', randomModel([3, 8, 2], options).bytes]]);
  const embed = { op: 'embed', model: 'model', ...(options.edgeWidth && { edgeFeatures: ['w'] }) };
  const steps = [{ op: 'current' }, embed, { op: 'vertices' }];
  const view = new LockstepView(graph, steps, models);

  const edges = [...SOURCES.map((src) => ({ src, dst: 'hub' })), { src: 'hub', dst: 'a' }];
  graph.append([
    // Without a removal from the start, the first one would make the view be filled anew.
    { op: 'remove-edge', src: 'b', dst: 'c', time: 0 },
    ...[...SOURCES, 'hub'].map((id, at) => ({ op: 'vertex', id, features: noise(at, 3), start: 0 })),
    ...edges.map((edge) => ({ ...edge, w: 1, start: 0 })),
  ]);
  view.refresh();
  graph.append([{ op: 'vertex', id: 'outlier', features: HUGE_FEATURES, start: 1 }]);
  view.refresh();
  graph.append([CORRECTIONS[correction]]);

  expect(byId(view.refresh())).toEqual(byId(new LockstepView(graph, steps, models).refresh()));
  expect(view.maintenance).toBe('incremental');
  expect(view.fillCount).toBe(1);
});
