/** What a view of `embed` or `predict` keeps between refreshes counts against the memory limit of each refresh. */
import { expect, test } from 'vitest';
import { Runner } from '../engine/planning/execute.ts';
import { NO_METER } from '../engine/planning/meter.ts';
import { combinePlugins } from '../engine/plugins.ts';
import { Maintainer } from '../engine/views/maintainer.ts';
import { planMaintenance } from '../engine/views/strategy.ts';
import { writeTensors } from '../steps/embeddings/safetensors.ts';
import { registry } from '../steps/registry.ts';
import { GrowingGraph, runShards } from './support/growing-graph.ts';
import { noise, randomModel } from './support/naive-gnn.ts';

const VERTEX_COUNT = 200;
const HIDDEN_WIDTH = 64;

test.each([
  { op: 'embed', listing: 'vertices', metadata: {} },
  { op: 'predict', listing: 'edges', metadata: { task: 'link' } },
])('the hidden layer of $op counts as memory that a view holds', ({ op, listing, metadata }) => {
  const ids = Array.from({ length: VERTEX_COUNT }, (_, id) => id);
  const graph = new GrowingGraph({ shardCount: 2, parts: 2 });
  graph.append([
    ...ids.map((id) => ({ op: 'vertex', id, features: noise(id, 3) })),
    ...ids.map((src) => ({ src, dst: (src + 1) % VERTEX_COUNT })),
  ]);
  const model = randomModel([3, HIDDEN_WIDTH, 2], {});
  const bytes = writeTensors({ tensors: model.tensors, metadata: { ...model.metadata, ...metadata } });
  const plugins = { ...combinePlugins([]), models: new Map([['wide', bytes]]) };
  const steps = [{ op, model: 'wide' }, { op: listing }];

  const versions = graph.versions();
  const maintainers = versions.map(
    ({ shard, manifest }) => new Maintainer(planMaintenance(steps, manifest, { registry, plugins, shard }), shard),
  );
  const runnerOf = (version) => new Runner({ version, meter: NO_METER, contentOf: () => undefined });
  runShards(versions.map((version, at) => maintainers[at].advance(version, runnerOf(version))));

  const heldBytes = maintainers.reduce((total, maintainer) => total + maintainer.heldBytes, 0);
  expect(heldBytes).toBeGreaterThan(VERTEX_COUNT * HIDDEN_WIDTH * Float32Array.BYTES_PER_ELEMENT);
});
