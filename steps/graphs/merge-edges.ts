/**
 * `merge-edges` makes one edge of all edges that have the same two ends and the same `type`. The merged edge lasts from
 * their first start to their last end, and its properties are aggregates over them.
 *
 * Each shard first merges the edges that it stores. The results are sent to the master of their source, where those of
 * one pair meet and are merged again. The edges now lie on other shards, so the replicas are worked out anew.
 *
 * A view merges the pairs that have changed, once as they were and once as they are.
 */

import { takeInts } from '../../columns/arrays.ts';
import { type Column, compact, integers, numbers, take, valuesOf } from '../../columns/column.ts';
import { extremeRows, type Groups, groupRows } from '../../columns/grouping.ts';
import { comparator, sortRows } from '../../columns/order.ts';
import { columnsOf, pick, type Table, tableOf } from '../../columns/table.ts';
import { tripletSchema, tripletTable, withProperties } from '../../engine/elements.ts';
import type { Aggregate } from '../../engine/expression/aggregates.ts';
import { Aggregation } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { parseNamed } from '../../engine/expression/parser.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { inOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';
import { shuffle } from '../../engine/superstep/shuffle.ts';
import { scatterColumn } from '../../engine/superstep/sync.ts';
import type { Operator, OperatorContext } from '../../engine/views/incremental.ts';
import { localityOf } from '../../engine/views/locality.ts';
import { byPairs, guaranteesAfter, through } from '../../engine/views/operators.ts';
import { type Shard, shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';

/** The compiled options. */
interface Merge {
  /** The schema of the input. */
  readonly schema: GraphSchema;
  /** `type`, if edges have one. */
  readonly keyProperties: readonly string[];
  readonly aggregation: Aggregation;
  /** The columns of triplets that the aggregates read. */
  readonly reads: ReadonlySet<string>;
}

/** Edges as they are being merged, with a row for each. */
interface PartialEdges {
  readonly rowCount: number;
  /** The addresses of the source and the target, and then the `type` if edges have one. */
  readonly keys: readonly Column[];
  /** The start and the end, or nothing on a graph without time. */
  readonly times: readonly Column[];
  /** The states of the aggregates. */
  readonly states: readonly Column[];
}

const addressesIn = (column: Column): Int32Array => new Int32Array(valuesOf(column));

/** Returns the addresses of the edges' sources and targets. An undirected edge starts at the smaller id. */
function* endAddresses({ cut, edges, ids, undirected }: Graph): Program<Column[]> {
  const src = takeInts(cut.addresses, edges.src);
  const dst = takeInts(cut.addresses, edges.dst);
  if (undirected) {
    const compareIds = comparator(yield* scatterColumn(cut, ids));
    const { src: sources, dst: targets } = edges;
    for (let edge = 0; edge < src.length; edge++) {
      if (compareIds(sources[edge], targets[edge]) <= 0) continue;
      const source = src[edge];
      src[edge] = dst[edge];
      dst[edge] = source;
    }
  }
  return [integers(src), integers(dst)];
}

/** Returns each group's earliest start and latest end. */
function spansOf([start, end]: readonly Column[], groups: Groups): Column[] {
  return [take(start, extremeRows(start, groups, 1)), take(end, extremeRows(end, groups, -1))];
}

/** Makes one row of all that have equal keys. `statesOf` gives the states of the aggregates for those groups. */
function mergeEqualKeys(
  { rowCount, keys, times }: Omit<PartialEdges, 'states'>,
  statesOf: (groups: Groups) => Column[],
): PartialEdges {
  const groups = groupRows(keys, rowCount);
  return {
    rowCount: groups.count,
    keys: keys.map((column) => compact(take(column, groups.firstRows))),
    times: times.length > 0 ? spansOf(times, groups) : [],
    states: statesOf(groups),
  };
}

/** Sends each edge to the shard of its source's master. One superstep. */
function* sendToSources(shard: Shard, { rowCount, keys, times, states }: PartialEdges): Program<PartialEdges> {
  const destinations = shardsOf(addressesIn(keys[0]), shard.count);
  const arrived = yield* shuffle(shard, tableOf(rowCount, [...keys, ...times, ...states]), destinations);
  const columns = columnsOf(arrived);
  const firstState = keys.length + times.length;
  return {
    rowCount: arrived.rowCount,
    keys: columns.slice(0, keys.length),
    times: columns.slice(keys.length, firstState),
    states: columns.slice(firstState),
  };
}

/** Returns the graph with fully merged edges in place of its own. */
function* withMergedEdges(graph: Graph, merged: PartialEdges, aggregation: Aggregation): Program<Graph> {
  const [sources, targets, type] = merged.keys;
  const src = addressesIn(sources);
  const dst = addressesIn(targets);
  // This also overwrites the addresses with local vertices.
  const cut = yield* buildCut(graph.cut.shard, graph.cut.masterCount, [src, dst]);

  const [start, end] = merged.times;
  const typeProperty = type ? [['type', type] as const] : [];
  const states = {
    count: merged.rowCount,
    life: graph.edges.states.life && { start: valuesOf(start), end: valuesOf(end) },
    properties: new Map([...typeProperty, ...aggregation.finish(merged.states, merged.rowCount)]),
  };
  return { ...graph, cut, edges: { src, dst, states } };
}

/** Returns the edges of a flattened graph, and a table of what the aggregates read of them. */
function* unmergedEdges(graph: Graph, merge: Merge): Program<{ edges: Omit<PartialEdges, 'states'>; table: Table }> {
  const { life, properties } = graph.edges.states;
  const { table } = yield* tripletTable(graph, merge.schema, merge.reads);
  const edges = {
    rowCount: graph.edges.src.length,
    keys: [...(yield* endAddresses(graph)), ...pick(properties, merge.keyProperties).values()],
    times: life ? [numbers(life.start), numbers(life.end)] : [],
  };
  return { edges, table };
}

function* mergeGraph(input: Graph, merge: Merge): Program<Graph> {
  const { aggregation } = merge;
  const graph = yield* flatten(input);
  const { edges, table } = yield* unmergedEdges(graph, merge);
  const local = mergeEqualKeys(edges, (groups) => aggregation.fold(table, groups));
  const arrived = yield* sendToSources(graph.cut.shard, local);
  const merged = mergeEqualKeys(arrived, (groups) => aggregation.merge(arrived.states, groups));
  return yield* withMergedEdges(graph, merged, aggregation);
}

function foldInAscendingOrder(aggregate: Aggregate, values: Column, { ofRow, count }: Groups): Column[] {
  const rows = sortRows([{ column: values }], ofRow.length);
  return aggregate.fold(take(values, rows), { ofRow: takeInts(ofRow, rows), count });
}

/**
 * A view removes a merged edge by computing it again, so a sum must come out the same to the last bit, wherever its
 * terms are stored. This sends the edges unmerged, with their values in place of states, and adds those up in order.
 */
function* mergeReproducibly(input: Graph, merge: Merge): Program<Graph> {
  const { aggregates } = merge.aggregation;
  const graph = yield* flatten(input);
  const { edges, table } = yield* unmergedEdges(graph, merge);
  const values = aggregates.map((aggregate) => aggregate.input.evaluate(table));
  const arrived = yield* sendToSources(graph.cut.shard, { ...edges, states: values });
  const merged = mergeEqualKeys(arrived, (groups) =>
    aggregates.flatMap((aggregate, at) => foldInAscendingOrder(aggregate, arrived.states[at], groups)),
  );
  return yield* withMergedEdges(graph, merged, merge.aggregation);
}

function liveMerge(merge: Merge, { input, manifest }: OperatorContext): Operator<'graph', 'graph'> | undefined {
  const hasTime = merge.schema.time !== 'none';
  const ofReads = localityOf([], merge.reads);
  // A flattened vertex has no values if one of its edges outlasts its rows, and that edge may be of any pair.
  const mayOutlastRows = hasTime && manifest.verticesEnd !== false;
  const locality = { ...ofReads, snapshots: false, mixesVertices: hasTime, keepsExistence: !hasTime };
  const guarantees = guaranteesAfter(input, locality);
  if (!guarantees.pairs || (ofReads.readsEnds && mayOutlastRows)) return undefined;
  return {
    guarantees,
    push: (changes) => locally(through(byPairs(changes), (graph) => mergeReproducibly(graph, merge))),
  };
}

export const mergeEdges = defineStep({
  name: 'merge-edges',
  from: 'graph',
  to: 'graph',
  summary: 'Flattens, then makes one edge of all those with the same pair and type, with aggregates as its properties.',
  example: "--values 'count(*) as payments' --values 'sum(amount) as total' then edges",
  options: { values: option.texts.optional().describe('Aggregates over the merged edges, each with "as name"') },
  namingOptions: ['values'],
  plan({ values = [] }, schema, { plugins }) {
    const scope = new Scope(tripletSchema(schema), plugins);
    const keyProperties = schema.edges.has('type') ? ['type'] : [];
    const aggregation = inOption('values', () => new Aggregation(parseNamed(values), scope, [], keyProperties));
    const merge = { schema, keyProperties, aggregation, reads: scope.used };
    const withKeysOnly = { ...schema, hasEdgeIds: false, edges: pick(schema.edges, keyProperties) };
    return {
      schema: inOption('values', () => withProperties(withKeysOnly, 'edges', aggregation.schema)),
      method: 'flattens; each shard merges its own edges, then equal pairs meet at the master of their source',
      operator: (context) => liveMerge(merge, context),
      run: (graph) => mergeGraph(graph, merge),
    };
  },
});
