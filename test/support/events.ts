/** Random events on a few ids, so that they often meet: updates, removals, parallel edges, loops and ties in time. */
import fc from 'fast-check';
import { weighted } from './property.ts';

const NAMED_EDGES = [
  { id: 'e1', src: 'a', dst: 'b' },
  { id: '2', src: 'b', dst: '4' },
  { id: 'e3', src: '4', dst: 'a' },
];

/** These give a graph time, and each property its type. */
export const FIRST_EVENTS = [
  { op: 'vertex', id: 'z', start: 1, p: 1, q: 'u' },
  { op: 'edge', src: 'z', dst: 'z', time: 2, w: 1, type: 'x' },
];

const someOf = (fields) => fc.record(fields, { requiredKeys: [] });
const eventOf = (op, ...parts) => fc.tuple(...parts).map((fields) => Object.assign({ op }, ...fields));

/** An arbitrary for each kind of event. Edges also reach the vertex "d", which never has a row of its own. */
export function eventKinds(ids, anyTick) {
  const anyId = fc.constantFrom(...ids);
  const anyEnd = fc.constantFrom(...ids, 'd');
  const anyPair = fc.record({ src: anyEnd, dst: anyEnd });
  const anyType = fc.constantFrom('x', 'y');
  const anyNumber = fc.constantFrom(1, 2, 2, null);
  const anyTime = fc.record({ time: anyTick });
  const anyInterval = fc
    .tuple(anyTick, fc.integer({ min: 1, max: 5 }))
    .map(([start, length]) => ({ start, end: start + length }));
  const anyLifetime = weighted(
    [5, fc.record({ start: anyTick })],
    [3, anyInterval],
    [2, anyTime],
    [1, fc.record({ end: anyTick })],
    [1, fc.constant({})],
  );
  const vertexValues = someOf({ p: anyNumber, q: fc.constantFrom('u', 'v') });
  const edgeValues = someOf({ w: anyNumber, type: anyType });
  const anyEdgeId = fc.constantFrom(...NAMED_EDGES.map(({ id }) => ({ id })));
  const removalTarget = weighted([3, anyPair], [1, anyEdgeId]);
  const removalType = weighted([2, fc.constant({})], [1, fc.record({ type: anyType })]);
  return {
    vertex: eventOf('vertex', fc.record({ id: anyId }), anyLifetime, vertexValues),
    edge: eventOf('edge', anyPair, anyLifetime, edgeValues),
    namedEdge: eventOf('edge', fc.constantFrom(...NAMED_EDGES), anyLifetime, edgeValues),
    vertexRemoval: eventOf('remove-vertex', fc.record({ id: anyEnd }), anyTime),
    edgeRemoval: eventOf('remove-edge', removalTarget, anyTime, removalType),
  };
}

export const isLoop = ({ src, dst }) => src === dst;
export const isRemoval = ({ op }) => op === 'remove-edge' || op === 'remove-vertex';
export const pairOf = ({ src, dst }) => JSON.stringify([src, dst]);
export const startOf = (event) => event.start ?? event.time ?? -Infinity;
