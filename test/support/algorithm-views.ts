/** Views of degrees, components, triangles and clustering, and the naive version that they are held against. */
import { expect } from 'vitest';
import { asBag } from './cluster.ts';
import * as naive from './naive-algorithms.ts';
import { SparseStream } from './sparse-stream.ts';
import { follow } from './watcher.ts';

export const SEED = Number(process.env.SEED ?? 1);
export const BATCH_COUNT = 30 * Number(process.env.RUNS ?? 1);
const BATCH_SIZES = [1, 2, 4, 8, 16, 30];

let graphCount = 0;

/** Loads a graph, and gives it a view that must be incremental. */
export async function viewOn({ tide }, load, chain) {
  graphCount++;
  const name = `algorithms-${graphCount}`;
  const graph = await tide.load(name, load);
  expect(await tide.createView(name, 'v', chain(graph))).toMatchObject({ maintenance: 'incremental' });
  const readEdgeCount = async () => (await tide.views(name))[0].messages;
  return {
    graph,
    watcher: follow(tide.watch(name, 'v')),
    drop: () => tide.drop(name),
    /** Returns the view's new rows, and how many edges its refresh has read. */
    async ingest(events) {
      const countBefore = await readEdgeCount();
      await tide.ingest(name, events);
      const rows = await graph.view('v').rows();
      return { rows, readCount: (await readEdgeCount()) - countBefore };
    },
  };
}

/** The naive clustering lists all arcs for each pair of neighbours, so it is given one neighbourhood at a time. */
function valuesAround(id, { edges, undirected }) {
  const own = edges.filter(({ src, dst }) => src === id || dst === id);
  const near = new Set(own.flatMap(({ src, dst }) => [src, dst]));
  const around = { ids: [id], edges: edges.filter(({ src, dst }) => near.has(src) && near.has(dst)), undirected };
  const arcs = naive.arcs({ edges: own, undirected });
  const inDegree = arcs.filter(({ dst }) => dst === id).length;
  const outDegree = arcs.filter(({ src }) => src === id).length;
  return {
    inDegree,
    outDegree,
    degree: undirected ? inDegree : inDegree + outDegree,
    triangles: naive.triangles(around).get(id),
    clustering: naive.clustering(around).get(id),
  };
}

/** Adds the naive values to the rows that a query lists of the flattened graph. */
async function naiveRows(input, undirected) {
  const [vertices, edges] = await Promise.all([input.flatten().vertices().rows(), input.flatten().edges().rows()]);
  const graph = { ids: vertices.map(({ id }) => id), edges, undirected };
  const components = naive.components(graph, false);
  return vertices.map((row) => ({ ...row, ...valuesAround(row.id, graph), component: components.get(row.id) }));
}

const withAll = (graph) => graph.degrees().components().triangles().clustering();

/** Names what has happened between two versions of the rows. */
function eventsBetween(before, after) {
  const oldRows = new Map(before.map((row) => [row.id, row]));
  const kept = after.filter(({ id }) => oldRows.has(id)).map((now) => ({ was: oldRows.get(now.id), now }));
  const somePair = (test) => kept.some((a) => kept.some((b) => test(a, b)));
  const seen = {
    merge: somePair((a, b) => a.was.component !== b.was.component && a.now.component === b.now.component),
    split: somePair((a, b) => a.was.component === b.was.component && a.now.component !== b.now.component),
    'new triangle': kept.some(({ was, now }) => now.triangles > was.triangles),
    'lost triangle': kept.some(({ was, now }) => now.triangles < was.triangles),
    'lost vertex': kept.length < before.length,
    'later start': kept.some(({ was, now }) => now.start > was.start),
    'earlier start': kept.some(({ was, now }) => now.start < was.start),
    'earlier end': kept.some(({ was, now }) => now.end !== null && now.end < (was.end ?? Infinity)),
    'new property': kept.some(({ was, now }) => now.p !== was.p),
  };
  return Object.keys(seen).filter((name) => seen[name]);
}

export const GROWTH = ['merge', 'new triangle'];
export const CHURN = [...GROWTH, 'split', 'lost triangle'];

/** Holds a view of all four steps against the naive version after each batch. `shows` names what has to happen. */
export async function expectToFollow(cluster, seed, history) {
  const { before = (graph) => graph, undirected = false, retention, shows } = history;
  const stream = new SparseStream(seed, history.stream);
  const load = { edges: stream.first(history.loaded ?? 200), parts: 5, undirected, retention };
  const view = await viewOn(cluster, load, (graph) => withAll(before(graph)));

  const seen = [];
  const readCounts = [];
  let previous = await naiveRows(before(view.graph), undirected);
  for (let batch = 0; batch < BATCH_COUNT; batch++) {
    const size = BATCH_SIZES[batch % BATCH_SIZES.length];
    const { rows, readCount } = await view.ingest(stream.next(size));
    const expected = await naiveRows(before(view.graph), undirected);
    expect(asBag(rows), `batch ${batch}`).toEqual(asBag(expected));
    seen.push(...eventsBetween(previous, expected));
    if (size <= 2) readCounts.push(readCount);
    previous = expected;
  }
  await view.watcher.reaches(await withAll(before(view.graph)).rows());

  for (const name of shows) expect(seen.filter((each) => each === name).length, name).toBeGreaterThanOrEqual(2);
  // Filling the view anew reads at least 40 edges for each of the four steps. A moving window clips every open edge.
  const cheapCount = readCounts.filter((count) => count < 100).length;
  expect(cheapCount).toBeGreaterThan(readCounts.length * (history.isCostly ? 0.4 : 0.7));
  await view.drop();
}
