/** The operators that most steps on graphs share, and what the others are built from. */
import { indicesWhere } from '../../columns/arrays.ts';
import { concatTables, type Table, takeRows, weightsOf } from '../../columns/table.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { rowsOf } from '../rows.ts';
import { locally, type Program } from '../superstep/program.ts';
import { negated, netted } from './changes.ts';
import {
  type GraphChanges,
  type Guarantees,
  NO_GUARANTEES,
  type Operator,
  type RunStep,
  type Scope,
} from './incremental.ts';
import type { Locality } from './locality.ts';

/** The changes that result from running a step on every graph that its input gives. */
export function through(changes: GraphChanges, runStep: RunStep<'graph', 'graph'>): GraphChanges {
  return {
    *affected(scope, alsoDuring) {
      const { before, after } = yield* changes.affected(scope, alsoDuring);
      return { before: before && (yield* runStep(before)), after: yield* runStep(after) };
    },
    *whole() {
      return yield* runStep(yield* changes.whole());
    },
    *during(range) {
      return yield* runStep(yield* changes.during(range));
    },
    times: () => changes.times(),
    newRows: (kind) => changes.newRows(kind),
    allRows: (kind) => changes.allRows(kind),
    storedSpan: (oldSpan) => changes.storedSpan(oldSpan),
  };
}

/** The same changes, for a step whose result for an edge depends on the edges that are parallel to it. */
export const byPairs = (changes: GraphChanges): GraphChanges => ({
  ...through(changes, locally),
  affected: (scope) => changes.affected(scope === 'edges' ? 'pairs' : scope),
});

/** What still holds of changes that have been `through` a step with this locality. */
export function guaranteesAfter(input: Guarantees, locality: Locality | undefined): Guarantees {
  if (!locality) return NO_GUARANTEES;
  const edges = input.edges && locality.edges && (input.ends || !locality.readsEnds);
  return {
    edges,
    pairs: input.pairs && edges && !locality.movesEnds,
    ends: input.ends && !locality.mixesVertices,
    vertices: input.vertices && locality.vertices,
    declared: input.declared && !!locality.keepsExistence,
    snapshots: input.snapshots && locality.snapshots,
  };
}

/** The operator of a step from graph to graph that has none of its own. It has no state. */
export const localOperator = (input: Guarantees, locality: Locality | undefined): Operator<'graph', 'graph'> => ({
  guarantees: guaranteesAfter(input, locality),
  push: (changes, runStep) => locally(through(changes, runStep)),
});

/** Makes a table of a graph. */
export type List = (graph: Graph) => Program<Table>;

/** Returns the changes of a listing. `key` names a column whose values few rows share. */
export function* listChanges(changes: GraphChanges, scope: Scope, list: List, key?: string): Program<Table> {
  const { before, after } = yield* changes.affected(scope);
  const removed = before && (yield* list(before));
  const added = yield* list(after);
  return removed?.rowCount ? netted(concatTables([added, negated(removed)]), key) : added;
}

/** The operator of a step that lists the vertices or the edges. With `isKeyedById`, each has one row and its `id`. */
export const listingOperator = (scope: Scope, list: List, isKeyedById = false): Operator<'graph', 'table'> => ({
  isKeyedById,
  *push(changes) {
    return rowsOf(yield* listChanges(changes, scope, list, isKeyedById ? 'id' : undefined));
  },
});

/** Returns the rows that some changes remove, and those that they add. */
export function bySign(changes: Table): { removed: Table; added: Table } {
  const weights = weightsOf(changes);
  const rowsWith = (sign: number): Table =>
    takeRows(
      { ...changes, weights: undefined },
      indicesWhere(changes.rowCount, (row) => Math.sign(weights[row]) === sign),
    );
  return { removed: rowsWith(-1), added: rowsWith(1) };
}
