/**
 * Pushes a chain's conditions on ids and ends down to the indexes. In `current then edges then where "src = 'ann'"`,
 * only ann's edges can reach the result. So the chain is run, unchanged, on a small graph that has those.
 *
 * A step that needs only some of its input says so with a `Lookup`. That reaches the stored graph if the steps before
 * it are right on a subgraph, by the same rules as in a view (see engine/views/locality.ts).
 */
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { SyntaxNode } from '../expression/nodes.ts';
import { assemble } from '../history/assemble.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { storedSpan } from '../history/stored-span.ts';
import { IndexSearch, SearchTooWide } from '../indexes/index-search.ts';
import type { Plan, Stage } from '../step.ts';
import type { Program } from '../superstep/program.ts';
import { withSpan } from '../time/grid.ts';
import { OF_STORED_GRAPH } from '../views/incremental.ts';
import { guaranteesAfter } from '../views/operators.ts';
import type { Demand } from './data.ts';
import type { Lookup } from './lookup.ts';

/** Returns the conditions of the filters with which some stages begin. */
function leadingConditions(stages: readonly Stage[]): SyntaxNode[] {
  const filterCount = stages.findIndex(({ condition }) => !condition);
  return stages.slice(0, filterCount < 0 ? undefined : filterCount).flatMap(({ condition }) => condition ?? []);
}

/** Returns the look-up of the first stage that has one, if the stages before it let that through. */
export function lookupOf(stages: readonly Stage[], demands: readonly Demand[]): Lookup | undefined {
  let input = OF_STORED_GRAPH;
  let edgesLeft: Lookup | undefined;
  for (const [at, stage] of stages.entries()) {
    const later = stages.slice(at + 1);
    const context = { input, edgesLeft, demand: demands[at], conditions: leadingConditions(later), next: later[0] };
    const lookup = stage.lookup?.(context);
    if (lookup) return lookup;

    // Only the span of the stored graph is known, and not that of a step's result.
    const lacksSpan = stage.locality?.shiftedRanges && at > 0;
    if (!stage.passesLookups || lacksSpan) return undefined;
    edgesLeft ??= stage.edgesLeft;
    input = guaranteesAfter(input, stage.locality);
  }
  return undefined;
}

const hasTime = ({ time }: GraphSchema): boolean => time !== 'none';

/** Returns as much of the stored graph as a plan needs. Which way it takes depends on the version alone. */
export function* inputOf(
  { lookup, stages: [first] }: Pick<Plan, 'stages' | 'lookup'>,
  version: ShardVersion,
): Program<Graph> {
  if (!lookup) return yield* assemble(version, first?.reads);

  const { schema } = version.manifest;
  const span = first.locality?.shiftedRanges && hasTime(schema) ? yield* storedSpan(version) : undefined;
  const search = new IndexSearch(version, hasTime(schema) ? first.reads?.(span?.last) : undefined);
  try {
    yield* lookup.select(search);
    const graph = yield* search.graph();
    return span ? withSpan(graph, span) : graph;
  } catch (error) {
    if (!(error instanceof SearchTooWide)) throw error;
    return yield* assemble(version, first.reads);
  }
}
