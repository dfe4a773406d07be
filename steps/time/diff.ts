/**
 * `diff` compares the snapshots at two times. Its result is a graph without time that has every vertex and edge of
 * either snapshot, with a property that says what became of it. An entity, in this file, is a vertex or an edge.
 */

import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import { buildColumn, take } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { comparator, firstDifference } from '../../columns/order.ts';
import { get, type Schema, takeColumns } from '../../columns/table.ts';
import { withProperties } from '../../engine/elements.ts';
import { withStates } from '../../engine/history/restrict.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import { readTime, requireTime, timeOption } from '../../engine/time/options.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { rowsDuring } from '../../graph/time/bounds.ts';
import { ownersOf, type States } from '../../graph/time/states.ts';

const CHANGE_NAMES = ['removed', 'added', 'changed', 'kept'] as const;
const REMOVED = CHANGE_NAMES.indexOf('removed');
const ADDED = CHANGE_NAMES.indexOf('added');
const CHANGED = CHANGE_NAMES.indexOf('changed');
const KEPT = CHANGE_NAMES.indexOf('kept');

/** In place of the row of a state: the entity does not exist at that time. */
const ABSENT = -2;
/** In place of the row of a state: the vertex exists only because it has an edge. Row -1 reads as nulls. */
const IMPLIED = -1;

/** For each master and each edge, the row of the state that it is in at one time. */
interface SnapshotRows {
  readonly vertices: Int32Array;
  readonly edges: Int32Array;
}

function stateRowsAt(states: States, entityCount: number, time: number): Int32Array {
  const rowOfEntity = new Int32Array(entityCount).fill(ABSENT);
  if (!states.life) return rowOfEntity;
  const entityOfRow = ownersOf(states);
  for (const row of rowsDuring(states.life, time, time + 1)) rowOfEntity[entityOfRow[row]] = row;
  return rowOfEntity;
}

function* snapshotAt({ cut, vertices, edges }: Graph, time: number): Program<SnapshotRows> {
  const { src, dst } = edges;
  const edgeRows = stateRowsAt(edges.states, src.length, time);

  const hasEdge = new Float64Array(cut.vertexCount);
  edgeRows.forEach((row, edge) => {
    if (row === ABSENT) return;
    hasEdge[src[edge]] = 1;
    hasEdge[dst[edge]] = 1;
  });
  yield* gather(cut, hasEdge, 'max');

  const declaredRows = stateRowsAt(vertices, cut.masterCount, time);
  const vertexRows = declaredRows.map((row, master) => (row === ABSENT && hasEdge[master] ? IMPLIED : row));
  return { vertices: vertexRows, edges: edgeRows };
}

/** Returns one state for each entity that is in either snapshot, with its change in the property `changeName`. */
function compareStates(states: States, rowsBefore: Int32Array, rowsAfter: Int32Array, changeName: string): States {
  const isInEither = (entity: number): boolean => rowsBefore[entity] !== ABSENT || rowsAfter[entity] !== ABSENT;
  const entities = indicesWhere(rowsBefore.length, isInEither);
  const before = takeInts(rowsBefore, entities);
  const after = takeInts(rowsAfter, entities);

  const latestRows = after.map((row, at) => (row === ABSENT ? before[at] : row));
  const latest = takeColumns(states.properties, latestRows);
  const compareWithBefore = firstDifference(
    [...latest].map(([name, column]) => comparator(column, take(get(states.properties, name), before))),
  );

  const changes = after.map((row, at) => {
    if (row === ABSENT) return REMOVED;
    if (before[at] === ABSENT) return ADDED;
    return compareWithBefore(at, at) ? CHANGED : KEPT;
  });
  const names = buildColumn('text', CHANGE_NAMES.length, (change) => CHANGE_NAMES[change]);
  const properties = new Map([...latest, [changeName, take(names, changes)]]);
  return { count: entities.length, owner: entities, properties };
}

export const diff = defineStep({
  name: 'diff',
  from: 'graph',
  to: 'graph',
  summary:
    'Joins two snapshots, and adds change: added, removed, changed or kept. Values are those of the second, where it has any.',
  example: '2024-03-01T09:15Z 2024-03-04T11:00Z then edges',
  options: {
    from: timeOption.describe('The time of the first snapshot'),
    to: timeOption.describe('The time of the second'),
    as: asOption('change'),
  },
  positional: ['from', 'to'],
  plan(options, schema, planner) {
    requireTime(schema);
    const from = readTime('from', options.from, schema, planner);
    const to = readTime('to', options.to, schema, planner);
    if (to < from) throw new InputError(`the end, ${options.to}, is before the start, ${options.from}. Swap them`);

    const added: Schema = new Map([[options.as, 'text']]);
    const withChange = withProperties(withProperties(schema, 'vertices', added), 'edges', added);
    return {
      schema: { ...withChange, time: 'none', loose: false },
      method: 'each shard compares the two states of what it holds',
      takesLoose: true,
      *run(graph) {
        const before = yield* snapshotAt(graph, from);
        const after = yield* snapshotAt(graph, to);
        const vertices = compareStates(graph.vertices, before.vertices, after.vertices, options.as);
        const edges = compareStates(graph.edges.states, before.edges, after.edges, options.as);
        return yield* withStates({ ...graph, holdsRemoved: false }, vertices, edges);
      },
    };
  },
});
