/** The steps that take the history out of a graph. */
import { indicesWhere } from '../../graph/arrays.ts';
import { type States, takeStates } from '../../graph/states.ts';
import { flatten } from '../history/flatten.ts';
import { withImpliedVertices } from '../history/implied.ts';
import { withStates } from '../history/restrict.ts';
import { defineStep } from '../step.ts';

export const flattenStep = defineStep({
  name: 'flatten',
  from: 'graph',
  to: 'graph',
  summary: 'Gives each vertex and edge one state: its last values, from its first start to its last end.',
  example: '',
  options: {},
  plan: (_, schema) => ({ schema, method: 'masters gather the first and last times of their edges', run: flatten }),
});

function unended(states: States): States {
  const { life } = states;
  return life
    ? takeStates(
        { ...states, life: undefined },
        indicesWhere(states.count, (row) => life.end[row] === Infinity),
      )
    : states;
}

export const current = defineStep({
  name: 'current',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps what has not ended, as a graph without time.',
  example: 'then degrees',
  options: {},
  plan: (_, schema) => ({
    schema: { ...schema, time: 'none' },
    method: 'each shard keeps the states without an end',
    *run(input) {
      const graph = yield* withImpliedVertices(input);
      return yield* withStates({ ...graph, holdsRemoved: false }, unended(graph.vertices), unended(graph.edges.states));
    },
  }),
});
