/** Two snapshots of a graph as one, with what became of each vertex and edge. */
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import { buildColumn, take } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { comparator, firstDifference } from '../../columns/order.ts';
import { get, takeColumns } from '../../columns/table.ts';
import { withProperties } from '../../engine/elements.ts';
import { withStates } from '../../engine/history/restrict.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import { needTime, readTime, timeOption } from '../../engine/time/options.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { rowsDuring } from '../../graph/time/bounds.ts';
import { ownersOf, type States } from '../../graph/time/states.ts';

const CHANGES = ['removed', 'added', 'changed', 'kept'] as const;
/** In place of a state: the entity does not exist, or only its edges imply it. */
const [ABSENT, IMPLIED] = [-2, -1];

function statesAt(states: States, entityCount: number, time: number): Int32Array {
  const [rows, owner] = [new Int32Array(entityCount).fill(ABSENT), ownersOf(states)];
  if (states.life) for (const row of rowsDuring(states.life, time, time + 1)) rows[owner[row]] = row;
  return rows;
}

/** The state of each vertex, and of each edge. */
function* snapshotAt({ cut, vertices, edges }: Graph, time: number): Program<[Int32Array, Int32Array]> {
  const ofEdges = statesAt(edges.states, edges.src.length, time);
  const isEnd = new Float64Array(cut.vertexCount);
  ofEdges.forEach((row, edge) => {
    if (row !== ABSENT) isEnd[edges.src[edge]] = isEnd[edges.dst[edge]] = 1;
  });
  yield* gather(cut, isEnd, 'max');
  const declared = statesAt(vertices, cut.masterCount, time);
  return [declared.map((row, master) => (row === ABSENT && isEnd[master] ? IMPLIED : row)), ofEdges];
}

function compared({ properties }: States, allBefore: Int32Array, allAfter: Int32Array, name: string): States {
  const owner = indicesWhere(allBefore.length, (entity) => allBefore[entity] !== ABSENT || allAfter[entity] !== ABSENT);
  const [before, after] = [takeInts(allBefore, owner), takeInts(allAfter, owner)];
  const shown = takeColumns(
    properties,
    after.map((row, at) => (row === ABSENT ? before[at] : row)),
  );
  const differs = firstDifference(
    [...shown].map(([key, column]) => comparator(column, take(get(properties, key), before))),
  );
  const changes = after.map((row, at) => (row === ABSENT ? 0 : before[at] === ABSENT ? 1 : differs(at, at) ? 2 : 3));
  const names = buildColumn('text', CHANGES.length, (at) => CHANGES[at]);
  return { count: owner.length, owner, properties: new Map([...shown, [name, take(names, changes)]]) };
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
    needTime(schema);
    const [from, to] = (['from', 'to'] as const).map((name) => readTime(name, options[name], schema, planner));
    if (to < from) throw new InputError(`the end, ${options.to}, is before the start, ${options.from}. Swap them`);
    const added = new Map([[options.as, 'text' as const]]);
    return {
      schema: {
        ...withProperties(withProperties(schema, 'vertices', added), 'edges', added),
        time: 'none',
        loose: false,
      },
      method: 'each shard compares the two states of what it holds',
      takesLoose: true,
      *run(graph) {
        const [before, after] = [yield* snapshotAt(graph, from), yield* snapshotAt(graph, to)];
        const [vertices, edges] = [graph.vertices, graph.edges.states].map((states, at) =>
          compared(states, before[at], after[at], options.as),
        );
        return yield* withStates({ ...graph, holdsRemoved: false }, vertices, edges);
      },
    };
  },
});
