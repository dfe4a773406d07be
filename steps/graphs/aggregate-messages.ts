/** One superstep of messages along the edges, written as expressions. */
import { concatInts, indicesWhere, range, takeInts } from '../../columns/arrays.ts';
import { type Column, concatColumns, isNull, take } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import { addProperties, tripletSchema, tripletTable, withProperties } from '../../engine/elements.ts';
import { Aggregation } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { unify } from '../../engine/expression/expression.ts';
import { parseExpression, parseNamed } from '../../engine/expression/parser.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { inOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { gatherRows } from '../../engine/superstep/sync.ts';

export const aggregateMessages = defineStep({
  name: 'aggregate-messages',
  from: 'graph',
  to: 'graph',
  summary:
    'Flattens, sends a message along each edge, and gives each vertex aggregates of what it received. A null is not sent.',
  example: "--to-dst edge.amount --values 'sum(message) as received'",
  options: {
    toSrc: option.text.optional().describe('The message to the source: an expression of src.x, edge.x and dst.x'),
    toDst: option.text.optional().describe('The message to the target, likewise'),
    values: option.texts.describe('Aggregates of "message", each with "as name"'),
  },
  plan(options, schema, { plugins }) {
    const scope = new Scope(tripletSchema(schema), plugins);
    const asked = (['toSrc', 'toDst'] as const).filter((name) => options[name] !== undefined);
    if (asked.length === 0)
      throw new InputError('no message is sent. Give --to-src or --to-dst, as in --to-dst edge.amount');
    const messages = unify(
      asked.map((name) => inOption(name, () => scope.compile(parseExpression(options[name] as string)))),
      'the messages',
    );
    const inbox = new Scope(new Map([['message', messages[0].type]]), plugins);
    const aggregation = inOption('values', () => new Aggregation(parseNamed(options.values), inbox));
    return {
      schema: inOption('values', () => withProperties(schema, 'vertices', aggregation.schema)),
      method: 'flattens; messages combine where their edges are stored, and masters gather the partial results',
      *run(input) {
        const graph = yield* flatten(input);
        const { cut, edges } = graph;
        const triplets = yield* tripletTable(graph, schema, scope.used);
        const receivers: Int32Array[] = [];
        const sent: Column[] = [];
        for (const swapped of schema.undirected ? [false, true] : [false]) {
          const table = swapped ? triplets.swapped() : triplets.table;
          messages.forEach((message, at) => {
            const values = message.evaluate(table);
            const rows = indicesWhere(
              table.rowCount,
              (edge) => !isNull(values, edge) && !(swapped && edges.src[edge] === edges.dst[edge]),
            );
            receivers.push(takeInts((asked[at] === 'toSrc') !== swapped ? edges.src : edges.dst, rows));
            sent.push(take(values, rows));
          });
        }
        const ofRow = concatInts(receivers);
        const received = { rowCount: ofRow.length, columns: new Map([['message', concatColumns(sent)]]) };
        const partials = tableOf(cut.vertexCount, aggregation.fold(received, { ofRow, count: cut.vertexCount }));
        const { owner, table } = yield* gatherRows(cut, { owner: range(0, cut.vertexCount), table: partials });
        const states = aggregation.merge(columnsOf(table), { ofRow: owner, count: cut.masterCount });
        return { ...graph, vertices: addProperties(graph.vertices, aggregation.finish(states, cut.masterCount)) };
      },
    };
  },
});
