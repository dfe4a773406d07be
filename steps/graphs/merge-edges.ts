/**
 * `merge-edges` makes one edge of all edges that have the same two ends and the same `type`. The merged edge lasts from
 * their first start to their last end, and its properties are aggregates over them.
 *
 * Each shard first merges the edges that it stores. The results are sent to the master of their source, where those of
 * one pair meet and are merged again. The edges now lie on other shards, so the replicas are worked out anew.
 */

import { takeInts } from '../../columns/arrays.ts';
import { type Column, compact, integers, numbers, take, valuesOf } from '../../columns/column.ts';
import { extremeRows, type Groups, groupRows } from '../../columns/grouping.ts';
import { comparator } from '../../columns/order.ts';
import { columnsOf, pick, tableOf } from '../../columns/table.ts';
import { tripletSchema, tripletTable, withProperties } from '../../engine/elements.ts';
import { Aggregation } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { parseNamed } from '../../engine/expression/parser.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { inOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { shuffle } from '../../engine/superstep/shuffle.ts';
import { scatterColumn } from '../../engine/superstep/sync.ts';
import { type Shard, shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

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
    for (let edge = 0; edge < src.length; edge++) {
      if (compareIds(edges.src[edge], edges.dst[edge]) <= 0) continue;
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
    const withKeysOnly = { ...schema, hasEdgeIds: false, edges: pick(schema.edges, keyProperties) };
    return {
      schema: inOption('values', () => withProperties(withKeysOnly, 'edges', aggregation.schema)),
      method: 'flattens; each shard merges its own edges, then equal pairs meet at the master of their source',
      *run(input, { shard }) {
        const graph = yield* flatten(input);
        const { life, properties } = graph.edges.states;
        const { table } = yield* tripletTable(graph, schema, scope.used);
        const stored = {
          rowCount: graph.edges.src.length,
          keys: [...(yield* endAddresses(graph)), ...pick(properties, keyProperties).values()],
          times: life ? [numbers(life.start), numbers(life.end)] : [],
        };

        const local = mergeEqualKeys(stored, (groups) => aggregation.fold(table, groups));
        const arrived = yield* sendToSources(shard, local);
        const merged = mergeEqualKeys(arrived, (groups) => aggregation.merge(arrived.states, groups));
        return yield* withMergedEdges(graph, merged, aggregation);
      },
    };
  },
});
