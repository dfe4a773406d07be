/** Random histories over the ticks 0 to 9, and how a graph is held against the naive model of one. */
import fc from 'fast-check';
import { expect } from 'vitest';
import { anyPlacement, asBag } from './cluster.ts';
import { eventKinds, FIRST_EVENTS, isLoop, isRemoval, pairOf, startOf } from './events.ts';
import { coalesced, histories, snapshots, withoutNulls } from './naive-history.ts';
import { hasRepeats, many, weighted } from './property.ts';

const kinds = eventKinds(['a', 'b', 'c', '4', '10'], fc.nat(9));

export const anyEvent = weighted(
  [10, kinds.edge],
  [4, kinds.namedEdge],
  [7, kinds.vertex],
  [1, kinds.vertexRemoval],
  [4, kinds.edgeRemoval],
);

/** The engine has shorter paths for a graph without removals, edge ids or vertex rows, so some histories lack them. */
const anyEvents = weighted(
  [8, many(anyEvent, 40, 70)],
  [1, many(anyEvent, 8, 20)],
  [1, many(weighted([2, kinds.edge], [1, kinds.vertex]), 20, 40)],
  [1, many(weighted([3, kinds.edge], [1, kinds.edgeRemoval]), 20, 40)],
  [1, many(kinds.edge, 20, 40)],
);

export const anyPlacementOfHistory = weighted(
  [2, anyPlacement],
  [1, anyPlacement.map(({ parts }) => ({ parts, partition: 'by:p' }))],
);

export const anyHistory = fc.record({
  events: anyEvents.map((events) => [...FIRST_EVENTS, ...events]),
  undirected: fc.boolean(),
  placement: anyPlacementOfHistory,
});

/** What a test of the time model demands of its histories. `noteHistory` looks for these. */
export const RICH_HISTORIES = {
  inMost: [
    'parallel edges',
    'a loop',
    'a vertex that changes',
    'a vertex that comes back',
    'an edge that changes',
    'a removal that ends an edge',
  ],
  inSome: ['a removal at the very start of its edge', 'no removals', 'an undirected graph', 'a directed graph'],
};

const changes = (states) => states.some((state, at) => at > 0 && states[at - 1].end === state.start);
const comesBack = (states) => states.some((state, at) => at > 0 && states[at - 1].end !== state.start);
const edgeTicks = (ticks) => ticks.reduce((total, { edges }) => total + edges.size, 0);

/** Tells `saw` what a history holds. `ticks` are its snapshots. */
export function noteHistory(saw, { events, undirected }, ticks) {
  const edgesByTick = ticks.map(({ edges }) => [...edges.values()]);
  const vertexHistories = histories(ticks.map(({ vertices }) => vertices));
  const edgeHistories = histories(ticks.map(({ edges }) => edges));
  const additions = events.filter((event) => !isRemoval(event));
  const edgeRemovals = events.filter(({ op, src }) => op === 'remove-edge' && src !== undefined);
  const isAtStartOfEdge = (removal) =>
    additions.some((edge) => pairOf(edge) === pairOf(removal) && startOf(edge) === removal.time);
  const hasParallelEdges = edgesByTick.some((edges) => hasRepeats(edges, pairOf));

  saw('parallel edges', hasParallelEdges);
  saw('a loop', edgesByTick.flat().filter(isLoop).length > 1);
  saw('a vertex that changes', vertexHistories.some(changes));
  saw('a vertex that comes back', vertexHistories.some(comesBack));
  saw('an edge that changes', edgeHistories.some(changes));
  saw('a removal that ends an edge', edgeTicks(snapshots(additions, undirected)) > edgeTicks(ticks));
  saw('a removal at the very start of its edge', edgeRemovals.some(isAtStartOfEdge));
  saw('no removals', additions.length === events.length);
  saw('an undirected graph', undirected);
  saw('a directed graph', !undirected);
}

export async function expectRows(query, expected) {
  const rows = await query.rows();
  expect(asBag(rows.map(withoutNulls))).toEqual(asBag(expected.map(withoutNulls)));
}

/** `list` turns the vertices or the edges of every tick into the rows that are expected. */
export async function expectGraph(query, ticks, list = coalesced) {
  await expectRows(query.vertices(), list(ticks.map(({ vertices }) => vertices)));
  await expectRows(query.edges(), list(ticks.map(({ edges }) => edges)));
}
