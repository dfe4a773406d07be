/** Random graphs without time: multigraphs with loops, weights of zero and isolated vertices. */
import fc from 'fast-check';
import { many, weighted } from './property.ts';

/** Ids that look alike, sort in unusual ways, or mean something to JavaScript or NATS. */
const AWKWARD_IDS = [
  '7',
  '07',
  '7.0',
  '10',
  '9',
  '-3',
  '0',
  '9223372036854775807',
  '9223372036854775806',
  '__proto__',
  '*',
  'a.b>',
  'é',
  '😀',
  '\uffee',
  'ann',
];
const NUMBERED_IDS = Array.from({ length: 40 }, (_, at) => String(at));

const anyWeight = fc.constantFrom(0, 0.1, 0.5, 1, 2, 7);

/** Most edges join vertices that are near in the list. That makes triangles, cycles, communities and long paths. */
const anyStride = weighted([12, fc.integer({ min: -2, max: 3 })], [1, fc.nat(40)]);
const anyLink = fc.record({ from: fc.nat(9999), stride: anyStride, w: anyWeight });

function graphOf({ ids, links, undirected }) {
  // The last vertex is left without edges.
  const linked = ids.slice(0, -1);
  const idAt = (position) => linked.at(position % linked.length);
  const edges = links.map(({ from, stride, w }) => ({ src: idAt(from), dst: idAt(from + stride), w }));
  return { ids, edges, undirected };
}

const graphOver = (pool, leastIds, anyLinks) =>
  fc
    .record({ ids: fc.shuffledSubarray(pool, { minLength: leastIds }), links: anyLinks, undirected: fc.boolean() })
    .map(graphOf);

export const anyGraph = weighted(
  [4, graphOver(AWKWARD_IDS, 12, many(anyLink, 25, 70))],
  [5, graphOver(NUMBERED_IDS, 30, many(anyLink, 50, 150))],
  [1, graphOver(AWKWARD_IDS, 2, many(anyLink, 0, 5))],
);
