/** Random histories with gaps, updates, removals and ties, and how a graph is held against the naive model. */
import fc from 'fast-check';
import { expect } from 'vitest';
import { anyPlacement, asBag } from './cluster.ts';
import { coalesced, withoutNulls } from './naive-history.ts';

const anyId = fc.constantFrom('a', 'b', 'c', '4', '10');
const tick = fc.nat(9);
const anyLife = fc.oneof(
  fc.constant({}),
  fc.record({ time: tick }),
  fc.record({ start: tick }),
  fc.record({ end: tick }),
  fc.tuple(tick, fc.integer({ min: 1, max: 5 })).map(([start, length]) => ({ start, end: start + length })),
);
const some = (fields) => fc.record(fields, { requiredKeys: [] });
const joined = (op, ...parts) => fc.tuple(...parts).map((all) => Object.assign({ op }, ...all));
const anyPair = fc.record({ src: anyId, dst: anyId });
const anyType = fc.constantFrom('x', 'y');
const NAMED_EDGES = [
  { id: 'e1', src: 'a', dst: 'b' },
  { id: '2', src: 'b', dst: '4' },
];

export const anyEvent = fc.oneof(
  {
    weight: 3,
    arbitrary: joined(
      'vertex',
      fc.record({ id: anyId }),
      anyLife,
      some({ p: fc.constantFrom(1, 2, null), q: fc.constantFrom('u', 'v') }),
    ),
  },
  {
    weight: 5,
    arbitrary: joined(
      'edge',
      fc.oneof(anyPair, fc.constantFrom(...NAMED_EDGES)),
      anyLife,
      some({ w: fc.constantFrom(1, 2, null), type: anyType }),
    ),
  },
  { weight: 1, arbitrary: joined('remove-vertex', fc.record({ id: anyId, time: tick })) },
  {
    weight: 2,
    arbitrary: joined(
      'remove-edge',
      fc.oneof(anyPair, fc.record({ id: fc.constantFrom('e1', '2') })),
      fc.record({ time: tick }),
      some({ type: anyType }),
    ),
  },
);

/** These make sure that the graph has time, and each property a type. */
const FIRST_EVENTS = [
  { op: 'vertex', id: 'z', start: 1, p: 1, q: 'u' },
  { op: 'edge', src: 'z', dst: 'z', time: 2, w: 1, type: 'x' },
];

export const anyHistory = fc.record({
  events: fc.array(anyEvent, { maxLength: 25, size: 'max' }).map((events) => [...FIRST_EVENTS, ...events]),
  undirected: fc.boolean(),
  placement: fc.oneof(
    anyPlacement,
    anyPlacement.map(({ parts }) => ({ parts, partition: 'by:p' })),
  ),
  /** The events arrive in two loads. */
  split: fc.integer({ min: 2, max: 27 }),
});

export const expectRows = async (query, expected) =>
  expect(asBag((await query.rows()).map(withoutNulls))).toEqual(asBag(expected.map(withoutNulls)));

export async function expectGraph(query, ticks, list = coalesced) {
  await expectRows(query.vertices(), list(ticks.map(({ vertices }) => vertices)));
  await expectRows(query.edges(), list(ticks.map(({ edges }) => edges)));
}
