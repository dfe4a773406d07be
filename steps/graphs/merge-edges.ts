/** One edge for each pair and type. Edges combine where they are stored, and the rest meets at a master of one end. */
import { takeInts } from '../../columns/arrays.ts';
import { type Column, compact, integers, numbers, take, valuesOf } from '../../columns/column.ts';
import { extremeRows, type Groups, groupRows } from '../../columns/grouping.ts';
import { comparator } from '../../columns/order.ts';
import { columnsOf, pick, type Table, tableOf } from '../../columns/table.ts';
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
import { shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** The addresses of each edge's ends. An undirected edge starts at the smaller id. */
function* pairsOf({ cut, edges, ids, undirected }: Graph): Program<Column[]> {
  const [src, dst] = [takeInts(cut.addresses, edges.src), takeInts(cut.addresses, edges.dst)];
  if (undirected) {
    const compare = comparator(yield* scatterColumn(cut, ids));
    for (let edge = 0; edge < src.length; edge++) {
      if (compare(edges.src[edge], edges.dst[edge]) > 0) [src[edge], dst[edge]] = [dst[edge], src[edge]];
    }
  }
  return [integers(src), integers(dst)];
}

/** A row for each group: its keys, its first start and last end if there are `times`, and its states. */
function combine(keys: Column[], times: Column[], states: (groups: Groups) => Column[]): Table {
  const groups = groupRows(keys, valuesOf(keys[0]).length);
  const span = times.map((column, at) => take(column, extremeRows(column, groups, at === 0 ? 1 : -1)));
  return tableOf(groups.count, [
    ...keys.map((column) => compact(take(column, groups.firstRows))),
    ...span,
    ...states(groups),
  ]);
}

export const mergeEdges = defineStep({
  name: 'merge-edges',
  from: 'graph',
  to: 'graph',
  summary: 'Flattens, then makes one edge of all those with the same pair and type, with aggregates as its properties.',
  example: "--values 'count(*) as payments' --values 'sum(amount) as total' then edges",
  options: { values: option.texts.optional().describe('Aggregates over the merged edges, each with "as name"') },
  plan({ values = [] }, schema, { plugins }) {
    const scope = new Scope(tripletSchema(schema), plugins);
    const typed = schema.edges.has('type') ? ['type'] : [];
    const aggregation = inOption('values', () => new Aggregation(parseNamed(values), scope, [], typed));
    const bare = { ...schema, hasEdgeIds: false, edges: pick(schema.edges, typed) };
    return {
      schema: inOption('values', () => withProperties(bare, 'edges', aggregation.schema)),
      method: 'flattens; each shard merges its own edges, then equal pairs meet at the master of their source',
      *run(input, { shard }) {
        const graph = yield* flatten(input);
        const { life, properties } = graph.edges.states;
        const { table } = yield* tripletTable(graph, schema, scope.used);
        const keys = [...(yield* pairsOf(graph)), ...pick(properties, typed).values()];
        const times = life ? [numbers(life.start), numbers(life.end)] : [];
        const split = (partial: Table): Column[][] => {
          const rest = columnsOf(partial);
          return [rest.splice(0, keys.length), rest.splice(0, times.length), rest];
        };
        const addressesIn = (column: Column): Int32Array => new Int32Array(valuesOf(column));

        const own = combine(keys, times, (groups) => aggregation.fold(table, groups));
        const arrived = split(yield* shuffle(shard, own, shardsOf(addressesIn(columnsOf(own)[0]), shard.count)));
        const merged = combine(arrived[0], arrived[1], (groups) => aggregation.merge(arrived[2], groups));

        const [[sources, targets, type], span, partials] = split(merged);
        const [src, dst] = [addressesIn(sources), addressesIn(targets)];
        const cut = yield* buildCut(shard, graph.cut.masterCount, [src, dst]);
        const states = {
          count: merged.rowCount,
          life: life && { start: valuesOf(span[0]), end: valuesOf(span[1]) },
          properties: new Map([
            ...typed.map((name) => [name, type] as const),
            ...aggregation.finish(partials, merged.rowCount),
          ]),
        };
        return { ...graph, cut, edges: { src, dst, states } };
      },
    };
  },
});
